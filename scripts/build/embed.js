// Writes src/kernel/embedded.ts: the WASM module, and the hash's secret for the JavaScript kernel, in the text that
// src/kernel/embedded-text.ts reads. An app that has both pays for the secret once, as gzip finds it in the module.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../run.js';

const BASE = 88;
const SHIFT = 5;

/** @param {Iterable<number>} bytes */
function toEmbeddedText(bytes) {
  const digitsOf = (/** @type {number} */ byte) => {
    const shifted = (byte + SHIFT) % 256;
    return ['', '{', '|'][Math.floor(shifted / BASE)] + String.fromCharCode('#'.charCodeAt(0) + (shifted % BASE));
  };
  return JSON.stringify(Array.from(bytes, digitsOf).join(''));
}

/** @param {string} wasm The path of the module. */
export function embedKernel(wasm) {
  const [, table = ''] =
    /SECRET = memory\.data<u8>\(\[([^\]]*)/.exec(readFileSync(join(root, 'wasm/xxh3.ts'), 'utf8')) ?? [];
  const secret = Array.from(table.matchAll(/0x\w+/g), ([byte]) => Number(byte));
  writeFileSync(
    join(root, 'src/kernel/embedded.ts'),
    `// Made from wasm/ by scripts/build/embed.js.
export const WASM_MODULE: string = ${toEmbeddedText(readFileSync(wasm))};
export const XXH3_SECRET: string = ${toEmbeddedText(secret)};
`,
  );
}
