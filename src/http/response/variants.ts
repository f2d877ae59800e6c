// Finds the entry for a request. The first response for a key lives under that key, and one that `Vary` sets apart
// from it lives under the key and its selector. Deleting the one key so invalidates them all, on any store.
import type { CacheEntry } from '../../cache/api/types.js';
import { within } from '../../runtime.js';
import type { Exchange } from '../exchange.js';
import { listOf, namesOf } from '../fields.js';
import { digest, randomName } from '../request/keys.js';
import { isUsable } from './policy.js';
import type { Head, Stored } from './stored.js';

export interface Slot {
  readonly key: string;
  readonly family: string;
  /** When what is there now was written, whether or not it is of use. */
  readonly writtenAt?: number | undefined;
  readonly entry?: CacheEntry<Stored> | undefined;
  /** Set when the store did not answer in time. */
  readonly stalled?: boolean;
}

const READ_TIMEOUT = 3000;

export function varyOf({ headers, type }: Head): string[] {
  // A browser hides another origin's `Vary`, so any field that the app set may matter.
  if (type === 'cors' && !headers.has('vary')) return ['*'];
  const names = namesOf(headers.get('vary')).filter((name) => /^[\w!#$%&'+.^`|~-]+$/.test(name));
  // A decoded body suits every client.
  return names.filter((name) => name !== 'accept-encoding' || headers.has('content-encoding')).sort();
}

/** RFC 9111 §4.1 allows this much. */
function normalised(name: string, value: string | null): unknown {
  if (value === null || name === 'cookie' || name === 'authorization') return value;
  return /^accept-(language|encoding)$/.test(name) ? namesOf(value.replaceAll(' ', '')) : listOf(value);
}

function fieldsOf({ headers }: Request, vary: string[]): unknown[] {
  if (vary[0] === '*') return [...headers].filter(([name]) => !/^(cache-control|pragma|range|if-.*)$/.test(name));
  return vary.map((name) => [name, normalised(name, headers.get(name))]);
}

export async function selectorOf({ request }: Exchange, vary: string[], family: string): Promise<string> {
  const fields = fieldsOf(request, vary);
  return fields.length ? digest([family, fields]) : '';
}

export const selects = async (exchange: Exchange, { vary, family, selector }: Stored): Promise<boolean> =>
  selector === (await selectorOf(exchange, vary, family));

async function find(exchange: Exchange, silent: boolean): Promise<Slot> {
  const { cache, key } = exchange;
  // A fault here is met again, and reported, by the load that follows.
  const read = (at: string) => cache.getEntry<Stored>(at, { silent }).catch(() => undefined);
  const slot = (at: string, family: string, entry: CacheEntry<Stored> | undefined, fits: boolean): Slot => ({
    key: at,
    family,
    writtenAt: entry?.createdAt,
    entry: entry && fits && isUsable(exchange, entry.value) ? entry : undefined,
  });

  const first = await read(key);
  if (!first) return { key, family: randomName() };
  const { family, vary } = first.value;
  const selector = await selectorOf(exchange, vary, family);
  if (selector === first.value.selector) return slot(key, family, first, true);

  const at = `variant ${selector} ${key}`;
  const other = await read(at);
  return slot(at, family, other, other?.value.family === family && (await selects(exchange, other.value)));
}

export const locate = (exchange: Exchange, silent: boolean): Promise<Slot> =>
  within(READ_TIMEOUT, find(exchange, silent), () => ({ key: exchange.key, family: randomName(), stalled: true }));
