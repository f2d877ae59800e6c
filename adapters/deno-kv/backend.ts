// A value is an envelope or, past Deno KV's 64 KiB, a manifest of its parts.

import { slices } from '../../src/async/batch.js';
import { randomToken } from '../../src/crypto/random.js';
import type { Bytes } from '../../src/kernel/format.js';
import { isBytes } from '../../src/runtime/realm.js';
import type { Backend } from '../../src/store/bytes/backend.js';
import { AFTER_NAMES, escapeId, nameOf, namePrefix } from '../../src/store/bytes/names.js';
import { join, partNumbers, split } from '../../src/store/bytes/parts.js';
import type { DenoKv, Key, Stored } from './kv.js';

interface Manifest {
  token: string;
  parts: number;
}

const MAX_VALUE = 65_536;
/** A commit takes 800 KiB, and 80 KiB of keys. */
const PARTS_A_COMMIT = 10;
const KEYS_A_COMMIT = 100;
/** Three centuries. Deno KV refuses a lifetime that overflows a date. */
const LONGEST_TTL = 1e13;

export function denoKvBackend(kv: DenoKv, prefix: string): Backend {
  const entryKey = (name: string): Key => [prefix, 'entries', name];
  const partKeys = (name: string, value: unknown): Key[] => {
    const { token, parts }: Manifest = Object(value);
    return partNumbers(parts).map((i) => [prefix, 'parts', name, `${token}`, i]);
  };
  const startingWith = (kind: string, idPrefix: string): AsyncIterable<Stored> =>
    kv.list({ start: [prefix, kind, namePrefix(idPrefix)], end: [prefix, kind, namePrefix(idPrefix) + AFTER_NAMES] });

  async function remove(keys: Key[]): Promise<void> {
    for (const some of slices(keys, KEYS_A_COMMIT))
      await some.reduce((all, key) => all.delete(key), kv.atomic()).commit();
  }

  async function read(name: string, known?: Stored): Promise<[Stored, Bytes | undefined]> {
    const stored = known ?? (await kv.get(entryKey(name)));
    if (!stored.versionstamp) return [stored, undefined];
    if (isBytes(stored.value)) return [stored, stored.value as Bytes];
    const parts = await Promise.all(partKeys(name, stored.value).map((key) => kv.get(key)));
    const bytes = join(parts.map(({ value }) => value));
    if (bytes) return [stored, bytes];
    // A newer write has taken the parts away, unless they have expired.
    const newer = await kv.get(entryKey(name));
    return newer.versionstamp === stored.versionstamp ? [stored, undefined] : read(name, newer);
  }

  /** With `expected`, applies only to that version. The version is checked in any case, to know whose parts to remove. */
  async function change(name: string, expected?: Stored, bytes?: Bytes, ttl = Infinity): Promise<boolean> {
    const key = entryKey(name);
    const options = ttl < LONGEST_TTL ? { expireIn: Math.max(Math.ceil(ttl), 1) } : {};
    const parts = bytes && bytes.length > MAX_VALUE ? split(bytes, MAX_VALUE) : [];
    const value = parts.length ? { token: randomToken(), parts: parts.length } : bytes;
    const keys = partKeys(name, value);
    for (const some of slices([...parts.keys()], PARTS_A_COMMIT)) {
      await some.reduce((all, i) => all.set(keys[i], parts[i], options), kv.atomic()).commit();
    }
    for (;;) {
      const { versionstamp, value: old } = expected ?? (await kv.get(key));
      const checked = kv.atomic().check({ key, versionstamp });
      const { ok } = await (value ? checked.set(key, value, options) : checked.delete(key)).commit();
      if (!ok && !expected) continue;
      await remove(ok ? partKeys(name, old) : keys);
      return ok;
    }
  }

  return {
    expires: true,
    get: async (id) => (await read(await nameOf(id)))[1],
    put: async (id, bytes, { ttl }) => void (await change(await nameOf(id), undefined, bytes, ttl)),
    delete: async (id) => void (await change(await nameOf(id))),

    async guarded(id, work) {
      const name = await nameOf(id);
      const [stored, bytes] = await read(name);
      let applied = true;
      const apply = async (next?: Bytes, ttl?: number): Promise<void> => {
        applied = await change(name, stored, next, ttl);
      };
      const result = await work({
        get: async () => bytes,
        put: (_, next, { ttl }) => apply(next, ttl),
        delete: () => apply(),
      });
      return result && applied;
    },

    async *list(idPrefix) {
      for await (const stored of startingWith('entries', idPrefix)) {
        const [, bytes] = await read(stored.key[2] as string, stored);
        if (bytes) yield bytes;
      }
    },

    // This also takes the parts that a writer left when it was cut off.
    async purge(idPrefix) {
      // A prefix too long to be kept in names would match its neighbours too, so its entries are only hidden.
      if (namePrefix(idPrefix) !== escapeId(idPrefix)) return;
      for (const kind of ['entries', 'parts']) {
        const keys: Key[] = [];
        for await (const { key } of startingWith(kind, idPrefix)) {
          if (keys.push(key as Key) === KEYS_A_COMMIT) await remove(keys.splice(0));
        }
        await remove(keys);
      }
    },
  };
}
