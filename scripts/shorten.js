// Takes a kilobyte off an app's gzipped bundle, in ways that its own minifier cannot or does not: in dist/, the core's
// private properties get short names, and numeric constants are written where they are used.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { root } from './run.js';

export const NAMES_FILE = join(root, 'scripts/private-names.json');

/** The files of `createCache` and the IndexedDB store. */
export const CORE = /^(src\/(cache\/.*|(store\/)?[\w-]+)|adapters\/indexeddb\/.*)\.[jt]s$/;

/** The source has no property of one letter, nor one of two that ends in a digit. */
const LETTERS = [...'etnrsiaocldufhpmgywvbkxjqzETNRSIAOCLDUFHPMGYWVBKXJQZ'];
const shortName = (/** @type {number} */ i) => LETTERS[i % LETTERS.length] + (Math.floor(i / LETTERS.length) || '');

const CONSTANT = /^const ([A-Z][A-Z_\d]*) = ([\d_.e]+|0x[\da-f]+);$/gm;

export function shorten() {
  /** @type {string[]} */
  const names = JSON.parse(readFileSync(NAMES_FILE, 'utf8'));
  const renaming = {
    mangleProps: new RegExp(`^(${names.join('|')})$`),
    mangleCache: Object.fromEntries(names.map((name, i) => [name, shortName(i)])),
  };
  for (const found of readdirSync(join(root, 'dist'), { recursive: true, encoding: 'utf8' })) {
    const isCore = CORE.test(found.replaceAll('\\', '/'));
    if (!found.endsWith('.js') || !(isCore || /^src.(crypto|kernel|record|value)/.test(found))) continue;
    const path = join(root, 'dist', found);
    const code = readFileSync(path, 'utf8');
    const constants = Array.from(code.matchAll(CONSTANT), ([, name, text]) => [
      name,
      `${Number(text.replaceAll('_', ''))}`,
    ]);
    const options = { define: Object.fromEntries(constants), ...(isCore && renaming) };
    writeFileSync(path, transformSync(code.replace(CONSTANT, ''), options).code);
  }
}
