// Finds the entry for a request. The first response for a key lives under that key, and one that `Vary` sets apart
// from it lives under the key and its selector. Deleting the one key so invalidates them all, on any store.

import { ignore } from '../../async/promises.js';
import { within } from '../../async/timers.js';
import type { CacheEntry } from '../../cache/api/types.js';
import { hasCode } from '../../errors/cache-error.js';
import type { BrowserCacheMode, Exchange } from '../exchange.js';
import { listOf, namesOf } from '../fields.js';
import { coverageOf, type PartIndex } from '../parts/part-index.js';
import { digest, isCredential, randomName } from '../request/keys.js';
import { isUsable } from './policy.js';
import type { Head, Stored } from './stored.js';

export interface Slot {
  readonly key: string;
  readonly family: string;
  /** What is there now and when it was written, whether or not it is of use. */
  readonly occupant?: Stored | undefined;
  readonly writtenAt?: number | undefined;
  /** That, if it is a response to this request. */
  readonly previous?: CacheEntry<Stored> | undefined;
  /** That again, if it has all the bytes that this request asks for. */
  readonly entry?: CacheEntry<Stored> | undefined;
  /** Its parts. With no `entry`, they hold the start of the range. */
  readonly index?: PartIndex | undefined;
  /** Set if the last response could not be stored here, and could be by the browser. */
  readonly browserCache?: BrowserCacheMode | undefined;
  /** Set when the store did not answer in time. */
  readonly stalled?: boolean;
}

const READ_TIMEOUT = 3000;

/** Checking a file's parts can mean reading them all. */
const PARTS_TIMEOUT = 15_000;

export function varyOf({ headers, type }: Head): string[] {
  // A browser hides another origin's `Vary`, so any field that the app set may matter.
  if (type === 'cors' && !headers.has('vary')) return ['*'];
  const names = namesOf(headers.get('vary')).filter((name) => /^[\w!#$%&'+.^`|~-]+$/.test(name));
  // A decoded body suits every client. One in a coding suits only those who ask as this one did, whatever `Vary` says.
  const others = names.filter((name) => name !== 'accept-encoding');
  const isCoded = namesOf(headers.get('content-encoding')).some((coding) => coding !== 'identity');
  return (isCoded ? [...others, 'accept-encoding'] : others).sort();
}

/** RFC 9111 §4.1 allows this much. */
function normalised(name: string, value: string | null): unknown {
  if (value === null || name === 'cookie' || name === 'authorization') return value;
  return /^accept-(language|encoding)$/.test(name) ? namesOf(value.replaceAll(' ', '')) : listOf(value);
}

/** The values of the request that choose among variants. Where the key names a user, credentials do not. */
export function selectingFields({ request, headers, user }: Exchange, vary: string[]): unknown[] {
  const selects = (name: string): boolean => !(user && isCredential(name));
  if (vary[0] === '*') {
    return [...headers].filter(([name]) => selects(name) && !/^(cache-control|pragma|range|if-.*)$/.test(name));
  }
  // Cloudflare gives every request the same `Accept-Encoding`, and keeps the visitor's own here.
  const visitors = vary.includes('accept-encoding') && Object(request).cf?.clientAcceptEncoding;
  const fields = vary.filter(selects).map((name) => [name, normalised(name, headers.get(name))]);
  return visitors ? [...fields, visitors] : fields;
}

export async function selectorOf(exchange: Exchange, vary: string[], family: string): Promise<string> {
  const fields = selectingFields(exchange, vary);
  return fields.length ? digest([family, fields]) : '';
}

export const selects = async (exchange: Exchange, { vary, family, selector }: Stored): Promise<boolean> =>
  selector === (await selectorOf(exchange, vary, family));

async function find(exchange: Exchange, silent: boolean): Promise<Slot> {
  const { cache, key } = exchange;
  // A fault here is met again, and reported, by the load that follows.
  const read = (at: string) =>
    cache
      .getEntry<Stored>(at, { silent })
      .catch((error) => (hasCode(error, 'CLOSED') && !silent ? Promise.reject(error) : undefined));
  const slot = (at: string, family: string, found: CacheEntry<Stored> | undefined, fits: boolean): Slot => {
    const previous = found && fits && isUsable(exchange, found.value) ? found : undefined;
    const occupant = found?.value;
    const { browserCache } = occupant ?? {};
    return { key: at, family, occupant, writtenAt: found?.createdAt, previous, entry: previous, browserCache };
  };

  const first = await read(key);
  if (!first) return { key, family: randomName() };
  const { family, vary } = first.value;
  const selector = await selectorOf(exchange, vary, family);
  if (selector === first.value.selector) return slot(key, family, first, true);

  const at = `variant ${selector} ${key}`;
  const other = await read(at);
  return slot(at, family, other, other?.value.family === family && (await selects(exchange, other.value)));
}

export async function locate(exchange: Exchange, silent: boolean): Promise<Slot> {
  const stalled = (): Slot => ({ key: exchange.key, family: randomName(), stalled: true });
  const slot = await within(READ_TIMEOUT, find(exchange, silent), stalled);
  const stored = slot.entry?.value;
  if (!stored?.parts) return slot;
  const checking = coverageOf(exchange, stored.parts, new Headers(stored.headers));
  const coverage = await within(PARTS_TIMEOUT, checking, ignore);
  return { ...slot, entry: coverage?.isShort === false ? slot.entry : undefined, index: coverage?.index };
}
