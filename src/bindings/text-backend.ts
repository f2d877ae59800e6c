// A backend over another library's store, of which little is known. It may fold case, give `:` or `/` a meaning, keep
// only text, and evict. So keys are hashes, values are base64, and marks are taken to be losable.

import { sha256 } from '../crypto/digest.js';
import type { Backend } from '../store/bytes/backend.js';
import { escapeId } from '../store/bytes/names.js';
import { split } from '../store/bytes/parts.js';
import { rootOf } from '../store/ids.js';
import { fromBase64, toBase64 } from '../value/base64.js';

export interface TextEngine {
  get(key: string): unknown;
  /** `ttl` is in milliseconds, or absent for never. */
  set(key: string, text: string, ttl: number | undefined): unknown;
  delete(key: string): unknown;
  /** It may give other keys too. */
  keys?: ((start: string) => Promise<string[]>) | undefined;
  expires: boolean;
}

/** Keeps a library from taking the text for JSON or for a number. */
const MARKER = 'stashline ';
/** A multiple of three, so that the pieces join without padding. */
const PIECE = 24_576;
/** 24 days. Some engines cannot take a longer lifetime, and the record has its own. */
const LONGEST_TTL = 2 ** 31 - 1;

function bytesOf(text: unknown): Uint8Array<ArrayBuffer> | undefined {
  if (text === undefined || text === null) return undefined;
  try {
    return fromBase64(`${text}`.slice(MARKER.length));
  } catch {
    // Bytes that are no envelope are reported as damage.
    return new Uint8Array();
  }
}

export function textBackend(engine: TextEngine, prefix: string): Backend {
  const { keys } = engine;
  const folderOf = async (id: string): Promise<string> =>
    `${prefix}:${(await sha256(escapeId(rootOf(id)))).slice(0, 16)}:`;
  const keyOf = async (id: string): Promise<string> => (await folderOf(id)) + (await sha256(escapeId(id)));
  return {
    lossy: true,
    expires: engine.expires,
    get: async (id) => bytesOf(await engine.get(await keyOf(id))),
    async put(id, bytes, { ttl }) {
      const text = MARKER + split(bytes, PIECE).map(toBase64).join('');
      await engine.set(await keyOf(id), text, ttl < LONGEST_TTL ? Math.max(Math.ceil(ttl), 1000) : undefined);
    },
    delete: async (id) => void (await engine.delete(await keyOf(id))),
    list:
      keys &&
      async function* (idPrefix) {
        const folder = await folderOf(idPrefix);
        for (const key of await keys(folder)) {
          const bytes = key.startsWith(folder) && bytesOf(await engine.get(key));
          if (bytes) yield bytes;
        }
      },
  };
}
