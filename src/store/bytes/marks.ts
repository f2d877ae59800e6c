// Invalidation without listing. Each namespace, and each tag within it, has a mark that holds a random token.
// An item is stamped with the tokens of its marks, and is hidden once any of them has changed. Tokens are
// compared and never ordered, so no clock is involved.
//
// A soft invalidation adds to a tag's expiries. It has to read them first, and must never write back a token that a
// `deleteByTag` has replaced meanwhile. So where they are kept depends on the engine:
//
// - `inside` the tag's mark, where the engine is atomic.
// - `apart`, in a second mark, where it is not. KV reads both in one operation.
// - `witnessed`, where it is not atomic and loses marks. A second mark would double the calls of Cloudflare's cache. So
//   they are inside, with the token that a witness had beforehand. A `deleteByTag` removes the witness after the mark,
//   and an expired item is given only while its witness stands.

import { allEnded } from '../../async/promises.js';
import { textEncoder } from '../../runtime/globals.js';
import type { Scope } from '../contract.js';
import { prefixesOver, rootOf } from '../ids.js';
import type { Backend } from './backend.js';
import { checksum, type Head } from './envelope.js';
import type { EnvelopeMap } from './envelope-map.js';
import { type Expiries, latestOf, NO_EXPIRIES, staleSince, withExpiry } from './expiries.js';
import { createMarkMap, isLive, type LiveMark, type Mark, newMark } from './mark-map.js';

/** Tokens by the id of their mark. A load's may also have, under its entry's id, the token of the write that it replaces. */
export type Fence = ReadonlyMap<string, string>;

/** The marks as one batch sees them: each is read once at most. */
export interface MarkView {
  /** Reads the marks that are not remembered, so that the calls below need not wait for them. It never rejects. */
  prefetch(id: string, tags: readonly string[]): Promise<unknown>;
  /** With `recent`, tokens that were read in the last few seconds will do. */
  tokens(id: string, tags: readonly string[], recent?: boolean): Promise<Fence>;
  /** For a fence alone: the token that `outdate` replaces. */
  expiriesOfId(id: string): Promise<Fence>;
  /**
   * The head as the marks leave it: nothing if they hide the item, and with an earlier `expiresAt` if they have expired
   * it. Unless `exact`, a token that was read in the last few seconds will do.
   */
  shown(head: Head, exact?: boolean): Promise<Head | undefined>;
}

export interface Marks {
  /** Whether `invalidate` honours `soft`. */
  readonly canExpire: boolean;
  view(): MarkView;
  invalidate(scope: Scope): Promise<void>;
  outdate(id: string): Promise<unknown>;
}

/** The tokens of expiries come last, and are left out for as long as they are empty. */
export const stampOf = (tokens: Fence, { id, tags }: Pick<Head, 'id' | 'tags'>): string => {
  const all = [...tokens.values()];
  const own = marksOver(id, tags).length;
  return (all.slice(own).some(Boolean) ? all : all.slice(0, own)).join();
};

/** No item's id starts with a colon. */
const markId = (prefix: string, tag?: string): string => `:${prefix}${tag === undefined ? '' : `:${tag}`}`;

/** For a tag's mark, one of the same tag in a namespace that no user can name. */
const companionOf = (mark: string, role: 'expiries' | 'witness'): string => mark.replace('/:', `/%${role}/:`);

/** Ids share so many marks, so that those never grow past a fixed number. */
const ID_MARKS = 4096;

const markOfId = (id: string): string =>
  markId(`${rootOf(id)}%ids/`, `${checksum(textEncoder().encode(id)) % ID_MARKS}`);

const tagMarksOver = (id: string, tags: readonly string[]): string[] =>
  prefixesOver(id).flatMap((prefix) => tags.map((tag) => markId(prefix, tag)));

export const marksOver = (id: string, tags: readonly string[]): string[] =>
  prefixesOver(id).flatMap((prefix) => [markId(prefix), ...tags.map((tag) => markId(prefix, tag))]);

/** The marks that have been written for a prefix, and for the namespaces inside it. */
export async function marksUnder(envelopes: EnvelopeMap, prefix: string): Promise<string[]> {
  const ids: string[] = [];
  for await (const { id } of envelopes.list(markId(prefix))) if (/.:|\/$/.test(id)) ids.push(id);
  return ids;
}

export function createMarks(envelopes: EnvelopeMap, backend: Backend, clock: () => number): Marks {
  const marks = createMarkMap(envelopes, backend, clock);
  const place = backend.exclusive || backend.guarded ? 'inside' : backend.lossy ? 'witnessed' : 'apart';
  const holderOfExpiries = (mark: string): string => (place === 'apart' ? companionOf(mark, 'expiries') : mark);
  /** A second mark that was damaged, or has been made anew for that, has a token that no older item has. */
  const expiriesOf = ({ token = 'damaged', expiries }: Mark): Expiries =>
    place === 'apart' && expiries === NO_EXPIRIES ? [token] : expiries;

  function view(): MarkView {
    const reads = new Map<string, Promise<Mark>>();
    const current = async (id: string, recent?: boolean): Promise<Mark> => {
      const known = recent && marks.recall(id);
      if (known) return known;
      if (!reads.has(id)) reads.set(id, marks.read(id));
      return reads.get(id) as Promise<Mark>;
    };
    const live = async (id: string, recent?: boolean): Promise<LiveMark> => {
      const mark = marks.isUnsure(id) ? undefined : await current(id, recent);
      return isLive(mark) ? mark : marks.create(id);
    };
    /** A mismatch may mean only that the item's writer knew a newer mark than the remembered one. */
    const matching = async (id: string, exact: boolean | undefined, fits: (mark: Mark) => boolean): Promise<Mark> => {
      const mark = await current(id, !exact);
      return fits(mark) ? mark : current(id);
    };

    /** `undefined` if the item counts as deleted. */
    async function staleTime(mark: string, token: string, head: Head, exact?: boolean): Promise<number | undefined> {
      const holder = await matching(holderOfExpiries(mark), exact, (each) => expiriesOf(each).includes(token));
      const since = staleSince(expiriesOf(holder), token, head.createdAt);
      if (since === Infinity) return since;
      const { witness } = holder;
      const isVoid = witness && (await current(companionOf(mark, 'witness'), !exact)).token !== witness;
      // Another machine's clock gave the time.
      return isVoid ? undefined : Math.min(since, clock());
    }

    return {
      prefetch(id, tags) {
        const ids = [...marksOver(id, tags), ...tagMarksOver(id, tags).map(holderOfExpiries)];
        return Promise.allSettled(ids.map((mark) => current(mark, true)));
      },

      async tokens(id, tags, recent) {
        const own = marksOver(id, tags).map(async (mark) => [mark, (await live(mark, recent)).token] as const);
        const ofExpiries = tagMarksOver(id, tags).map(async (mark) => {
          const holder = await live(holderOfExpiries(mark), recent);
          return [companionOf(mark, 'expiries'), latestOf(expiriesOf(holder))] as const;
        });
        return new Map(await Promise.all([...own, ...ofExpiries]));
      },

      async expiriesOfId(id) {
        const mark = markOfId(id);
        return new Map([[mark, (await current(mark)).token ?? '']]);
      },

      async shown(head, exact) {
        const ids = marksOver(head.id, head.tags);
        const stamped = head.stamp.split(',');
        const isCurrent = async (id: string, i: number): Promise<boolean> =>
          (await matching(id, exact, ({ token }) => token === stamped[i])).token === stamped[i];
        const timeOf = (mark: string, i: number) => staleTime(mark, stamped[ids.length + i] ?? '', head, exact);
        const [checks, times] = await Promise.all([
          Promise.all(ids.map(isCurrent)),
          Promise.all(tagMarksOver(head.id, head.tags).map(timeOf)),
        ]);
        if (checks.includes(false) || times.includes(undefined)) return undefined;
        return { ...head, expiresAt: Math.min(head.expiresAt, ...(times as number[])) };
      },
    };
  }

  async function expireTag(mark: string): Promise<unknown> {
    const witnessId = companionOf(mark, 'witness');
    const witness =
      place === 'witnessed'
        ? ((await marks.read(witnessId)).token ?? (await marks.create(witnessId)).token)
        : undefined;
    return marks.update(holderOfExpiries(mark), (old) => {
      const expiries = withExpiry(expiriesOf(old), clock());
      // There, the token only names the write.
      if (place === 'apart') return { token: latestOf(expiries), expiries };
      if (!isLive(old)) return undefined;
      // A token that has outlived its witness may be one that was written back.
      return (old.witness ?? witness) === witness ? { token: old.token, expiries, witness } : newMark();
    });
  }

  async function deleteTag(mark: string): Promise<unknown> {
    if (place !== 'witnessed') return marks.replace(mark);
    await marks.remove(mark);
    return marks.remove(companionOf(mark, 'witness'));
  }

  return {
    // A witness proves nothing where it is read late.
    canExpire: place !== 'witnessed' || !backend.lag,
    view,
    outdate: (id) => marks.replace(markOfId(id)),
    async invalidate({ prefix, tags, soft }) {
      const marksOfTags = tags?.map((tag) => markId(prefix, tag));
      await allEnded(marksOfTags?.map(soft ? expireTag : deleteTag) ?? [marks.replace(markId(prefix))]);
    },
  };
}
