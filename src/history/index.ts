import { backOffDelay } from '../async/back-off.js';
import { allEnded } from '../async/promises.js';
import { type Join, share } from '../async/shared-work.js';
import { sleep } from '../async/timers.js';
import type { Cache } from '../cache/api/cache.js';
import { checkCache, type LayerApi, layerApiOf } from '../cache/layers/interface.js';
import { fail, quote, storeError } from '../errors/cache-error.js';
import { duration } from '../options/duration.js';
import { optionsParser, refuse, wholeNumber } from '../options/parse.js';
import { isDate } from '../runtime/realm.js';
import { type Index, type Line, openArchive } from './archive.js';
import { deltaOf } from './delta.js';
import { type Document, documentOf, unifiedDiff, valueOfDocument } from './document.js';
import { findDamage, rebuild } from './replay.js';
import type { History, HistoryOptions, HistoryVersion } from './types.js';

export type * from './types.js';

const MAX_KEY = 2048;
const MAX_TRIES = 100;
const CONTENDED = { first: 1, longest: 100, jitter: 1 };

const parsePrune = optionsParser({
  keep: wholeNumber,
  olderThan: (input, name) => (isDate(input) && !Number.isNaN(+input) ? input : duration(input, name)),
});

function inTurn<T>(api: LayerApi, key: string, change: () => Promise<T>): Promise<T> {
  // The last change in line for each history. Where the store has no compare-and-set, nothing else orders them.
  const queue = api.state('history', () => new Map<string, Join<unknown>>());
  const work = (queue.get(key)?.() ?? Promise.resolve()).then(change);
  const forget = (): unknown => queue.get(key) === join && queue.delete(key);
  const join = share(work.then(forget, forget));
  queue.set(key, join);
  return work;
}

const versionOf = ({ version, createdAt, size }: Line): HistoryVersion => ({ version, createdAt, size });

function finder(wanted: unknown): (lines: readonly Line[]) => number {
  if (Number.isInteger(wanted)) return (lines) => lines.findIndex(({ version }) => version === wanted);
  if (!isDate(wanted) || Number.isNaN(+wanted)) return refuse('A version', 'a whole number or a Date', wanted);
  return (lines) => lines.filter(({ createdAt }) => Math.floor(createdAt) <= +wanted).length - 1;
}

/**
 * Keeps the versions of a text or JSON document in a cache, safe from eviction and expiry.
 *
 * @example
 * const prices = createHistory(cache, 'prices');
 * await prices.commit(() => api.prices());
 * console.log(await prices.diff(1, 2));
 */
export function createHistory<T = unknown>(
  cache: Pick<Cache, 'namespace' | 'now' | 'hash'>,
  key: string,
  options?: HistoryOptions,
): History<T> {
  const api = layerApiOf(checkCache(cache, 'createHistory'));
  if (typeof key !== 'string' || !key || key.length > MAX_KEY) {
    fail('INVALID_KEY', `A history's key must be a string of 1 to 2,048 characters, not ${quote(key)}.`);
  }
  const { keepWhole = 3 } = optionsParser({ keepWhole: wholeNumber })(options);
  const archive = openArchive(cache, key);

  /** A piece that is missing may have been dropped by a change since the index was read. */
  async function load(find: (lines: readonly Line[]) => number): Promise<{ index?: Index; found?: Line & Document }> {
    for (let index = await archive.read(); index; ) {
      const at = find(index.lines);
      if (at < 0) return { index };
      const line = index.lines[at];
      const text = await rebuild(archive, cache.hash, index.lines, at);
      if (text !== undefined) return { index, found: { ...line, text } };
      const { revision } = index;
      index = await archive.read();
      if (index?.revision === revision) {
        fail(
          'CORRUPT',
          `Version ${line.version} is damaged, or has not reached this location yet. verify() checks them all.`,
        );
      }
    }
    return {};
  }
  const loadLatest = () => load((lines) => lines.length - 1);
  const toValue = (found: Document | undefined): T | undefined => found && (valueOfDocument(found) as T);

  /** Runs `attempt` until no other writer comes between its read and its write. */
  const change = <R>(attempt: () => Promise<R | undefined>): Promise<R> =>
    inTurn(api, key, async () => {
      for (let tries = 0; tries < MAX_TRIES; tries++) {
        const result = await attempt();
        if (result !== undefined) return result;
        await sleep(backOffDelay(CONTENDED, tries));
      }
      return fail('STORE_FAILED', 'Other writers kept changing this history: try again.');
    });

  async function append(index: Index | undefined, last: (Line & Document) | undefined, { kind, text }: Document) {
    const [whole, delta] = await allEnded<string | undefined>([
      archive.put(text),
      Promise.resolve(last && archive.put(deltaOf(text, last.text))),
    ]);
    const createdAt = Math.max(cache.now(), last?.createdAt ?? -Infinity);
    const line = {
      version: (last?.version ?? 0) + 1,
      createdAt,
      kind,
      size: text.length,
      hash: cache.hash(text),
      whole,
    };
    const older = (index?.lines ?? []).map(({ whole, ...rest }, i, { length }) => ({
      ...rest,
      ...(whole && length - i < keepWhole && { whole }),
      delta: rest.delta ?? delta,
    }));
    if (await archive.replace(index, [...older, line])) return { ...versionOf(line), changed: true };
    await archive
      .remove([whole, delta].filter((name) => name !== undefined))
      .catch((error) => api.report(storeError(error)));
    return undefined;
  }

  return {
    async commit(given) {
      const captured = typeof given === 'function' ? undefined : documentOf(given);
      return change(async () => {
        const { index, found } = await loadLatest();
        const next = captured ?? documentOf(await (given as (latest: unknown) => unknown)(toValue(found)));
        if (found?.text === next.text && found.kind === next.kind) return { ...versionOf(found), changed: false };
        return append(index, found, next);
      });
    },

    latest: async () => toValue((await loadLatest()).found),
    versions: async () => (await archive.read())?.lines.map(versionOf) ?? [],
    at: async (version) => toValue((await load(finder(version))).found),

    async diff(from, to) {
      const need = async (wanted: number | Date): Promise<Line & Document> =>
        (await load(finder(wanted))).found ??
        fail(
          'INVALID_OPTION',
          `There is no version ${isDate(wanted) ? `at ${wanted.toISOString()}` : wanted}: see versions().`,
        );
      const [a, b] = await allEnded([need(from), need(to)]);
      return unifiedDiff([`version ${a.version}`, `version ${b.version}`], [a, b]);
    },

    async verify() {
      for (;;) {
        const index = await archive.read();
        const damaged = await findDamage(archive, cache.hash, index?.lines ?? []);
        if (!damaged.length || (await archive.read())?.revision === index?.revision)
          return { ok: !damaged.length, damaged };
      }
    },

    async prune(given) {
      const { olderThan, keep = olderThan === undefined ? Infinity : 1 } = parsePrune(given);
      const before = typeof olderThan === 'number' ? cache.now() - olderThan : +(olderThan ?? Infinity);
      return change(async () => {
        const index = await archive.read();
        const lines = index?.lines ?? [];
        const count = lines.filter(({ createdAt }, i) => i < lines.length - keep && createdAt < before).length;
        await archive.sweep(index);
        return !count || (await archive.replace(index, lines.slice(count))) ? count : undefined;
      });
    },

    clear: () => inTurn(api, key, archive.clear),
  };
}
