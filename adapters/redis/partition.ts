// The entries under one key prefix, with their own tag indexes and fences. A server has one partition. A cluster has
// many, each within one slot, so that a script can change an entry and its indexes together.
import { oncePerTick, slices, slicesBySize } from '../../src/async/batch.js';
import { ignore } from '../../src/async/promises.js';
import { randomToken } from '../../src/crypto/random.js';
import { corrupt, storeError } from '../../src/errors/cache-error.js';
import { bucketsOfScope, bucketsOver } from '../../src/store/buckets.js';
import { formatHead, type Head, itemOf, parseHead } from '../../src/store/bytes/envelope.js';
import { escapeId } from '../../src/store/bytes/names.js';
import type { Connection, Item, ItemInfo, StoreContext, Write } from '../../src/store/contract.js';
import { rootOf } from '../../src/store/ids.js';
import { infoOf } from '../../src/store/items.js';
import type { TagHints } from '../../src/store/tag-hints.js';
import type { Argument, Driver } from './driver.js';
import { type RunScript, type ScriptCall, textOf } from './run-script.js';

export interface Partition extends Pick<Connection, 'read' | 'write' | 'invalidate'> {
  list(idPrefix: string): AsyncIterable<ItemInfo>;
  fence(id: string): Promise<unknown>;
  run<T>(call: ScriptCall): Promise<T>;
}

/** What the partitions of one connection share. */
export interface PartitionSettings {
  readonly runScript: RunScript;
  readonly channel: string;
  readonly sender: string;
  readonly hints: TagHints;
  /** Whether each entry is also in an index of its whole cache. SCAN would miss the keys of a slot that is moving. */
  readonly indexesAll: boolean;
  readonly replyBytes: Driver['replyBytes'];
  readonly context: StoreContext;
}

type Row = [head?: Uint8Array, bytes?: Uint8Array];

/** Redis does nothing else while a script runs. */
const WRITES_A_CALL = 100;
/** Upstash takes 10 MB in a request, where bytes go as hex. */
const BYTES_A_CALL = 2_000_000;
/** A page of a scan can be of any length, and a script can pass only some thousands of names to a command. */
const NAMES_A_CALL = 500;
/** Three millennia: longer ones are kept for ever, as a script's numbers would lose digits. */
const LONGEST_TTL = 1e14;
/** About once in this many writes with a tag, its index is checked for twice as many entries that Redis has evicted. */
const SHED_EVERY = 50;
/** The tag of the index of a whole cache. No user's tag is empty. */
const ALL = '';

const headOf = (bytes: Uint8Array): Head | undefined => parseHead(textOf(bytes));
const sizeOf = ({ item, expect }: Write): number => (item?.bytes.length ?? 0) + (expect?.length ?? 0);
const tagName = (id: string, tag: string): string => escapeId(rootOf(id) + tag);

export function createPartition(prefix: string, settings: PartitionSettings): Partition {
  const { runScript, channel, sender, hints, indexesAll, replyBytes, context } = settings;
  const { clock } = context;
  const run: Partition['run'] = (call) => runScript(prefix, call);
  const tagNames = (id: string, tags: readonly string[]): string[] =>
    (indexesAll ? [ALL, ...tags] : tags).map((tag) => tagName(id, tag));

  /** Pages of the names under a prefix, from a tag's index if one is given. A name may come more than once. */
  async function* scan(idPrefix: string, tags: string[]): AsyncIterable<string[]> {
    let cursor = '0';
    let server = '';
    do {
      const args = ['scan', cursor, escapeId(idPrefix), ...tags];
      const [next, names, answeredBy] = await run<[Uint8Array, Uint8Array[], Uint8Array]>({ args, tags });
      yield* slices([...new Set(names.map(textOf))], NAMES_A_CALL);
      // After a slot has moved or a replica has taken over, the scan starts again.
      const isContinuous = cursor === '0' || textOf(answeredBy) === server;
      server = textOf(answeredBy);
      cursor = textOf(next);
      if (!isContinuous) return yield* scan(idPrefix, tags);
    } while (cursor !== '0');
  }

  function itemFields(item: Item): Argument[] {
    const ttl = Math.max(Math.ceil(item.keepUntil - clock()), 1);
    const head = formatHead({ ...infoOf(item), tags: item.tags, stamp: '', write: randomToken() });
    return [head, item.bytes, tagNames(item.id, item.tags).join(' '), ttl < LONGEST_TTL ? ttl : ''];
  }

  const fields = ({ id, item, expect, expectedExpiry, fence }: Write): Argument[] => [
    escapeId(id),
    ...(item ? itemFields(item) : ['', '', '', '']),
    ...(expect ? ['bytes', expect] : [expect === null ? 'none' : '', '']),
    JSON.stringify(expectedExpiry) ?? '',
    ...(item && typeof fence === 'string' ? [fence, bucketsOver(item).join(' ')] : ['', '']),
  ];

  async function shedEvicted(tag: string): Promise<void> {
    const seed = Math.floor(Math.random() * 2 ** 30);
    const sample = await run<Uint8Array[]>({ args: ['sample', tag, seed, SHED_EVERY * 2], tags: [tag] });
    const names = sample.map(textOf);
    await run({ args: ['shed', tag, ...names], names, tags: [tag] });
  }

  async function write(writes: Write[]): Promise<boolean[]> {
    const added = writes.flatMap(({ id, item }) => (item ? tagNames(id, item.tags) : []));
    const results = await run<(number | Uint8Array)[]>({
      args: ['write', channel, sender, ...writes.flatMap(fields)],
      names: writes.map(({ id }) => escapeId(id)),
      tags: [...added, ...writes.flatMap(({ id }) => tagNames(id, hints.of(id)))],
    });
    for (const { id, item } of writes) hints.note(id, item?.tags ?? []);
    for (const tag of new Set(added.filter(() => Math.random() < 1 / SHED_EVERY))) {
      context.keepAlive(shedEvicted(tag).catch(ignore));
    }
    // A removal gives the head of what it removed.
    return results.map((each) => (typeof each === 'number' ? each === 1 : (headOf(each)?.keepUntil ?? 0) > clock()));
  }

  return {
    run,
    fence: oncePerTick(() => run<Uint8Array>({ args: ['fence', randomToken()] }).then(textOf)),

    async read(ids, exact) {
      const rows: Row[] = [];
      while (rows.length < ids.length) {
        const left = ids.slice(rows.length);
        const names = left.map(escapeId);
        const tags = left.flatMap((id) => tagNames(id, hints.of(id)));
        rows.push(...(await run<Row[]>({ args: ['read', replyBytes ?? '', ...names], names, tags })));
      }
      return rows.map(([text, stored = []], i) => {
        if (!text) return undefined;
        const [id, head, bytes] = [ids[i], headOf(text), new Uint8Array(stored)];
        if (head?.id === id) {
          hints.note(id, head.tags);
          return itemOf({ head, bytes });
        }
        // Compare-and-set can replace a damaged entry only if it is told the bytes.
        return exact ? { id, bytes, tags: [], createdAt: 0, expiresAt: 0, keepUntil: 0, pinned: false } : corrupt();
      });
    },

    async write(writes) {
      const sent = slices(writes, WRITES_A_CALL)
        .flatMap((some) => slicesBySize(some, sizeOf, BYTES_A_CALL))
        .map((some) => write(some).catch((error) => some.map(() => storeError(error))));
      return (await Promise.all(sent)).flat();
    },

    async invalidate(scope) {
      await run({ args: ['note', bucketsOfScope(scope).join(' ')] });
      const indexes = scope.tags?.map((tag) => [tagName(scope.prefix, tag)]) ?? [tagNames(scope.prefix, [])];
      for (const index of indexes) {
        for await (const names of scan(scope.prefix, index)) {
          await run({
            args: [...(scope.soft ? ['expire', index[0], `${clock()}`] : ['purge', index[0] ?? '']), ...names],
            names,
            tags: [...index, ...tagNames(scope.prefix, [])],
          });
        }
      }
    },

    async *list(idPrefix) {
      const seen = new Set<string>();
      const tags = tagNames(idPrefix, []);
      for await (const page of scan(idPrefix, tags)) {
        const names = page.filter((name) => seen.size < seen.add(name).size);
        for (const [text] of await run<Row[]>({ args: ['heads', '', ...names], names, tags })) {
          const head = text && headOf(text);
          if (head?.id.startsWith(idPrefix)) yield head;
        }
      }
    },
  };
}
