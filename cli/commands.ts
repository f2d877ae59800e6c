// `stashline inspect`, `clear` and `prune`.
import type { Cache } from '../src/cache/api/cache.js';
import { hasCode } from '../src/errors/cache-error.js';
import { createMask } from '../src/monitor/mask.js';
import { countUnsentWrites } from '../src/outbox/unsent.js';
import { readEntry } from './live.js';
import type { CacheCommand } from './settings.js';
import { checkShared, loadCaches, pickCache } from './user-caches.js';

/** What a command found or did: for `--json`, and for a person. */
type Report = [facts: object, lines: string[]];

/** A stored key or value must not be able to steer the terminal. */
const printable = (text: string): string =>
  text.replace(/(?!\n)\p{Cc}/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`);
const oneLine = (text: string): string => text.replaceAll('\n', '\\n');
const dateOf = (time: number): string => new Date(time).toJSON() ?? 'never';

function titleOf(cache: Cache): string {
  const { name, namespace, store, encrypted } = cache.stats();
  return `${[name, namespace].filter(Boolean).join('/')} (${store} store${encrypted ? ', encrypted' : ''})`;
}

async function listEntries(cache: Cache, { limit, mask }: CacheCommand): Promise<Report> {
  const { name, namespace, store, encrypted } = cache.stats();
  const about = { name, namespace, store, encrypted };
  const usage = await cache
    .usage()
    .catch((error) => (hasCode(error, 'UNSUPPORTED') ? undefined : Promise.reject(error)));
  if (!usage) return [about, [titleOf(cache), 'This store cannot list its entries. Name a key to see that one.']];
  const masked = createMask(mask);
  const keys: string[] = [];
  for await (const key of cache.keys()) if (keys.push(masked.text(key)) >= limit) break;
  keys.sort();
  const others = usage.entries - keys.length;
  const rest = others > 0 ? [`${others} more are stale, in a --namespace, in an outbox or past the --limit.`] : [];
  const unsent = await countUnsentWrites(cache);
  const total = `Entries: ${usage.entries}. Bytes: ${usage.bytes}.${unsent ? ` Unsent writes: ${unsent}.` : ''}`;
  return [
    { ...about, ...usage, unsent, keys },
    [titleOf(cache), total, ...keys.map((key) => `  ${oneLine(key)}`), ...rest],
  ];
}

async function showEntry(cache: Cache, key: string, command: CacheCommand): Promise<Report> {
  const entry = await readEntry(cache, '', key, command);
  if (!entry) throw new Error(`${titleOf(cache)} has no entry with that key.`);
  const facts = {
    Key: oneLine(entry.key),
    State: entry.stale ? 'stale' : 'fresh',
    Written: dateOf(entry.createdAt),
    Expires: dateOf(entry.expiresAt),
    Bytes: entry.size,
    Tags: oneLine(entry.tags.join(', ')),
    Value: entry.value,
  };
  return [entry, Object.entries(facts).flatMap(([name, fact]) => (fact === '' ? [] : `${name.padEnd(9)}${fact}`))];
}

async function perform(cache: Cache, command: CacheCommand): Promise<Report> {
  const { name, key, tags } = command;
  if (name === 'inspect') return key === undefined ? listEntries(cache, command) : showEntry(cache, key, command);
  if (name === 'prune') {
    const removed = await cache.prune();
    return [{ removed }, [`Pruned ${titleOf(cache)}. Entries removed: ${removed}.`]];
  }
  const unsent = tags.length || command.force ? 0 : await countUnsentWrites(cache);
  if (unsent) throw new Error(`Writes in an outbox have not been sent: ${unsent}. Pass --force to erase them too.`);
  await (tags.length ? cache.deleteByTag(tags) : cache.clear());
  return [
    { ok: true },
    [`Cleared ${tags.length ? `the entries tagged ${tags.join(' or ')} from ` : ''}${titleOf(cache)}.`],
  ];
}

/** Gives the text to print. */
export async function runCommand(command: CacheCommand): Promise<string> {
  const whole = pickCache(await loadCaches(command.module), command.cache);
  try {
    await checkShared(whole);
    const view = command.namespace.reduce((outer, name) => outer.namespace(name), whole);
    const [facts, lines] = await perform(view, command);
    return command.json ? JSON.stringify(facts) : printable(lines.join('\n'));
  } finally {
    await whole.close();
  }
}
