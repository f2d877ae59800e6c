// The model test, in a worker, with the OPFS store on the browser's own files.
import './set-immediate.js';
import fc from 'fast-check';
import { check } from '../model/check.js';
import { onOpfs } from '../model/opfs-store.js';
import { play } from '../model/play.js';
import { scenario } from '../model/scenario.js';
import { STORES } from '../model/stores.js';

async function run(numRuns) {
  const root = await navigator.storage.getDirectory();
  const open = async (name) => (await root.getFileHandle(name, { create: true })).createSyncAccessHandle();
  const files = { log: await open('log'), data: await open('data') };
  STORES.opfs = (world) => {
    for (const file of Object.values(files)) file.truncate(0);
    return onOpfs(world, files);
  };
  let results = 0;
  const property = fc.asyncProperty(scenario(['opfs']), async (given) => {
    const log = await play(given);
    results += log.reads.length;
    check(log);
  });
  await fc.assert(property, { numRuns, seed: 1, endOnFailure: true });
  return results;
}

globalThis.onmessage = ({ data }) => run(data).then(postMessage, (error) => postMessage(`${error} ${error.cause}`));
