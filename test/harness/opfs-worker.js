import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

/** The file that an app serves, if its CSP forbids inline workers. */
export const opfsWorker = () => readFileSync(createRequire(import.meta.url).resolve('stashline/opfs-worker.js'));
