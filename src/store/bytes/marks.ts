// Invalidation without listing. Each namespace, and each tag within it, has a mark that holds a random token.
// An item is stamped with the tokens of its marks, and is hidden once any of them has changed. Tokens are
// compared and never ordered, so no clock is involved.

import { allEnded } from '../../async/promises.js';
import { type Join, type Lazy, lazy, share } from '../../async/shared-work.js';
import { randomToken } from '../../crypto/random.js';
import { ifDamaged } from '../../errors/cache-error.js';
import type { Scope } from '../contract.js';
import { prefixesOver } from '../ids.js';
import type { Backend } from './backend.js';
import type { Head } from './envelope.js';
import { createEnvelopeMap, type EnvelopeMap } from './envelope-map.js';

/** Tokens by the id of their mark. A load's may also have, under its entry's id, the token of the write that it replaces. */
export type Fence = ReadonlyMap<string, string>;

/** The marks as one batch sees them: each is read once at most. */
export interface MarkView {
  /** Reads the marks that are not remembered, so that the calls below need not wait for them. It never rejects. */
  prefetch(id: string, tags: readonly string[]): Promise<unknown>;
  /** With `recent`, tokens that were read in the last few seconds will do. */
  tokens(id: string, tags: readonly string[], recent?: boolean): Promise<Fence>;
  /** Unless `exact`, a token that was read in the last few seconds will do. */
  hides(head: Head, exact?: boolean): Promise<boolean>;
}

export interface Marks {
  view(): MarkView;
  invalidate(scope: Scope): Promise<void>;
}

export const stampOf = (tokens: Fence): string => [...tokens.values()].join();

const REMEMBERED_MS = 5000;
const REMEMBERED_MARKS = 10_000;

/** No item's id starts with a colon. */
const markId = (prefix: string, tag?: string): string => `:${prefix}${tag === undefined ? '' : `:${tag}`}`;

export const marksOver = (id: string, tags: readonly string[]): string[] =>
  prefixesOver(id).flatMap((prefix) => [markId(prefix), ...tags.map((tag) => markId(prefix, tag))]);

/** The marks that have been written for a prefix, and for the namespaces inside it. */
export async function marksUnder(envelopes: EnvelopeMap, prefix: string): Promise<string[]> {
  const ids: string[] = [];
  for await (const { id } of envelopes.list(markId(prefix))) if (/.:|\/$/.test(id)) ids.push(id);
  return ids;
}

/** Gives the mark a new token. */
export async function putMark(envelopes: EnvelopeMap, id: string): Promise<string> {
  const stamp = randomToken();
  const forever = { createdAt: 0, expiresAt: Infinity, keepUntil: Infinity, pinned: true };
  await envelopes.put({ id, tags: [], stamp, ...forever }, new Uint8Array());
  return stamp;
}

export function createMarks(envelopes: EnvelopeMap, backend: Backend, clock: () => number): Marks {
  const { lossy, eventual, lag } = backend;
  const remembered = new Map<string, { token: string | undefined; at: number }>();
  const creating = new Map<string, Lazy<{ token: string }>>();
  const replacing = new Map<string, Join<unknown>>();
  /** Marks whose last write failed, and may have landed where lagging reads do not show it yet. */
  const unsure = new Set<string>();
  let writes = 0;

  const remember = (id: string, token: string | undefined): void => {
    if (remembered.size >= REMEMBERED_MARKS) remembered.clear();
    if (eventual) remembered.set(id, { token, at: clock() });
  };
  const recall = (id: string): { token: string | undefined } | undefined => {
    const known = remembered.get(id);
    return known && Math.abs(clock() - known.at) < REMEMBERED_MS ? known : undefined;
  };

  /** Where marks can be lost, a missing one has no token: it may have stood for an invalidation. */
  async function read(id: string): Promise<string | undefined> {
    const before = writes;
    const token = await envelopes.get(id).then((mark) => mark?.head.stamp ?? (lossy ? undefined : ''), ifDamaged);
    if (writes === before) remember(id, token);
    return (writes === before ? undefined : recall(id)?.token) ?? token;
  }

  async function write(id: string): Promise<string> {
    const stamp = await putMark(envelopes, id).catch((error) => {
      if (lag) unsure.add(id);
      throw error;
    });
    unsure.delete(id);
    writes++;
    remember(id, stamp);
    return stamp;
  }

  /** With compare-and-set, processes also agree on one mark, or each would hide what the other has counted. */
  async function writeUnlessMade(id: string): Promise<string> {
    if (!backend.guarded) return write(id);
    let token = '';
    const isSettled = await backend.guarded(id, async (view) => {
      const guarded = createEnvelopeMap(view, clock);
      token = (await guarded.get(id).catch(ifDamaged))?.head.stamp ?? (await putMark(guarded, id));
      return true;
    });
    return isSettled ? token : writeUnlessMade(id);
  }

  /** Two writes that each made their own mark would hide one another, so they share the making. */
  async function create(id: string): Promise<string> {
    if (replacing.has(id)) await replacing.get(id)?.();
    // Another write may have made it since the caller's read. Where marks are remembered, that costs no call to learn.
    const madeSince = async (): Promise<string | undefined> => (eventual ? recall(id)?.token : read(id));
    const making =
      creating.get(id) ??
      lazy(async () => ({ token: (unsure.has(id) ? undefined : await madeSince()) ?? (await writeUnlessMade(id)) }));
    creating.set(id, making);
    try {
      return (await making()).token;
    } finally {
      if (creating.get(id) === making) creating.delete(id);
    }
  }

  /** A making and a replacing of one mark take turns: whichever landed last would hide what was stamped by the other. */
  async function replace(id: string): Promise<void> {
    if (creating.has(id)) await Promise.allSettled([creating.get(id)?.()]);
    // An engine that loses marks may also drop a put without a word. With the old mark gone, its entries stay hidden.
    const work = lossy ? envelopes.delete(id).then(() => write(id)) : write(id);
    const join = share(Promise.allSettled([work]));
    replacing.set(id, join);
    await work.finally(() => replacing.get(id) === join && replacing.delete(id));
  }

  return {
    view() {
      const reads = new Map<string, Promise<string | undefined>>();
      const current = async (id: string, recent?: boolean): Promise<string | undefined> => {
        const known = recent && recall(id);
        if (known) return known.token;
        if (!reads.has(id)) reads.set(id, read(id));
        return reads.get(id);
      };
      return {
        prefetch: (id, tags) => Promise.allSettled(marksOver(id, tags).map((mark) => current(mark, true))),
        async tokens(id, tags, recent) {
          const pairs = marksOver(id, tags).map(
            async (mark) =>
              [mark, (unsure.has(mark) ? undefined : await current(mark, recent)) ?? (await create(mark))] as const,
          );
          return new Map(await Promise.all(pairs));
        },
        async hides({ id, tags, stamp }, exact) {
          const stamped = stamp.split(',');
          // A mismatch may mean only that the writer knew a newer token than the remembered one.
          const checks = marksOver(id, tags).map(
            async (mark, i) => (await current(mark, !exact)) === stamped[i] || (await current(mark)) === stamped[i],
          );
          return (await Promise.all(checks)).includes(false);
        },
      };
    },

    async invalidate({ prefix, tags }) {
      const ids = tags ? tags.map((tag) => markId(prefix, tag)) : [markId(prefix)];
      await allEnded(ids.map(replace));
    },
  };
}
