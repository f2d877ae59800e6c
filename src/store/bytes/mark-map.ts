// Reads and writes single marks, and remembers them briefly where the engine is late in any case.

import { type Join, type Lazy, lazy, share } from '../../async/shared-work.js';
import { randomToken } from '../../crypto/random.js';
import { ifDamaged } from '../../errors/cache-error.js';
import type { Backend } from './backend.js';
import type { Head } from './envelope.js';
import { createEnvelopeMap, type EnvelopeMap } from './envelope-map.js';
import { type Expiries, NO_EXPIRIES } from './expiries.js';

export interface Mark {
  /** Where marks can be lost, a missing one has no token: it may have stood for an invalidation. */
  readonly token: string | undefined;
  readonly expiries: Expiries;
  /** The token of another mark, which must still have it for the expiries to count. See marks.ts. */
  readonly witness?: string | undefined;
}

export interface LiveMark extends Mark {
  readonly token: string;
}

export interface MarkMap {
  read(id: string): Promise<Mark>;
  /** What was read or written in the last few seconds. */
  recall(id: string): Mark | undefined;
  /** Whether the mark's last write failed, and may have landed where lagging reads do not show it yet. */
  isUnsure(id: string): boolean;
  /** Gives a mark that was missing its first token, unless another write has. */
  create(id: string): Promise<LiveMark>;
  /** Gives the mark a new token. */
  replace(id: string): Promise<unknown>;
  /** Only where marks can be lost. */
  remove(id: string): Promise<unknown>;
  /** Writes what `change` makes of the mark, if anything. It is atomic only if the engine is. */
  update(id: string, change: (mark: Mark) => LiveMark | undefined): Promise<unknown>;
}

const REMEMBERED_MS = 5000;
const REMEMBERED_MARKS = 10_000;

const MISSING: Mark = { token: undefined, expiries: NO_EXPIRIES };

export const newMark = (): LiveMark => ({ token: randomToken(), expiries: NO_EXPIRIES });

export const isLive = (mark: Mark | undefined): mark is LiveMark => mark?.token !== undefined;

const markOf = ({ stamp, tags: [witness, ...expiries] }: Head): Mark => ({
  token: stamp,
  expiries: expiries.length ? expiries : NO_EXPIRIES,
  witness: witness || undefined,
});

export async function putMark(envelopes: EnvelopeMap, id: string, mark = newMark()): Promise<LiveMark> {
  const { token, expiries, witness = '' } = mark;
  const tags = expiries.length > 1 ? [witness, ...expiries] : [];
  const forever = { createdAt: 0, expiresAt: Infinity, keepUntil: Infinity, pinned: true };
  await envelopes.put({ id, tags, stamp: token, ...forever }, new Uint8Array(), { unconfirmed: tags.length > 0 });
  return mark;
}

export function createMarkMap(envelopes: EnvelopeMap, backend: Backend, clock: () => number): MarkMap {
  const { lossy, eventual, lag } = backend;
  const unwritten = lossy ? MISSING : { ...MISSING, token: '' };
  const remembered = new Map<string, { mark: Mark; at: number }>();
  const creating = new Map<string, Lazy<LiveMark>>();
  const changing = new Map<string, Join<unknown>>();
  const unsure = new Set<string>();
  let writes = 0;

  const remember = (id: string, mark: Mark): void => {
    if (remembered.size >= REMEMBERED_MARKS) remembered.clear();
    if (eventual) remembered.set(id, { mark, at: clock() });
  };
  const recall: MarkMap['recall'] = (id) => {
    const known = remembered.get(id);
    return known && Math.abs(clock() - known.at) < REMEMBERED_MS ? known.mark : undefined;
  };
  const readFrom = async (source: EnvelopeMap, id: string): Promise<Mark> =>
    (await source.get(id).then((envelope) => (envelope ? markOf(envelope.head) : unwritten), ifDamaged)) ?? MISSING;

  async function read(id: string): Promise<Mark> {
    const before = writes;
    const mark = await readFrom(envelopes, id);
    if (writes !== before) return recall(id) ?? mark;
    remember(id, mark);
    return mark;
  }

  function wrote<Written extends Mark>(id: string, mark: Written): Written {
    unsure.delete(id);
    writes++;
    remember(id, mark);
    return mark;
  }

  async function write(id: string, mark?: LiveMark): Promise<LiveMark> {
    try {
      return wrote(id, await putMark(envelopes, id, mark));
    } catch (error) {
      if (lag) unsure.add(id);
      throw error;
    }
  }

  /** Gives the mark as it stands afterwards. */
  async function compareAndSet(id: string, change: (mark: Mark) => LiveMark | undefined): Promise<Mark> {
    let mark = MISSING;
    const isSettled = await backend.guarded?.(id, async (view) => {
      const guarded = createEnvelopeMap(view, clock);
      mark = await readFrom(guarded, id);
      const changed = change(mark);
      if (changed) mark = await putMark(guarded, id, changed);
      return true;
    });
    return isSettled ? wrote(id, mark) : compareAndSet(id, change);
  }

  async function makeUnlessMade(id: string): Promise<LiveMark> {
    // Another write may have made it since the caller's read. Where marks are remembered, that costs no call to learn.
    const madeSince = unsure.has(id) ? undefined : eventual ? recall(id) : await read(id);
    if (isLive(madeSince)) return madeSince;
    if (!backend.guarded) return write(id);
    // Processes must agree on one mark too, or each would hide what the other has counted.
    return (await compareAndSet(id, (mark) => (isLive(mark) ? undefined : newMark()))) as LiveMark;
  }

  /** The changes to one mark take turns: whichever landed last would hide what was stamped by the other, or undo it. */
  async function inTurn(id: string, change: () => Promise<unknown>): Promise<unknown> {
    const earlier = [creating.get(id)?.(), changing.get(id)?.()];
    const work = Promise.allSettled(earlier).then(change);
    const join = share(Promise.allSettled([work]));
    changing.set(id, join);
    return work.finally(() => changing.get(id) === join && changing.delete(id));
  }

  const remove = async (id: string): Promise<unknown> => envelopes.delete(id).then(() => wrote(id, MISSING));

  return {
    read,
    recall,
    isUnsure: (id) => unsure.has(id),

    /** Two writes that each made their own mark would hide one another, so they share the making. */
    async create(id) {
      if (changing.has(id)) await changing.get(id)?.();
      const making = creating.get(id) ?? lazy(() => makeUnlessMade(id));
      creating.set(id, making);
      try {
        return await making();
      } finally {
        if (creating.get(id) === making) creating.delete(id);
      }
    },

    replace: (id) =>
      inTurn(id, async () => {
        // An engine that loses marks may also drop a put without a word. With the old mark gone, its entries stay hidden.
        if (lossy) await envelopes.delete(id);
        return write(id);
      }),

    remove: (id) => inTurn(id, () => remove(id)),

    update: (id, change) =>
      inTurn(id, async () => {
        if (backend.guarded) return compareAndSet(id, change);
        const changed = change(await read(id));
        if (changed && lossy) await envelopes.delete(id);
        return changed && write(id, changed);
      }),
  };
}
