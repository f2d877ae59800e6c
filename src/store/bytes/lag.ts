// KV may go on giving what a finished write replaced. This keeps such reads from reaching the cache, and uses no
// other machine's clock to do it: another's envelope counts as newer than our write only if we did not see it
// before that write, and the engine has since shown us our own or its lag has passed.

import { ignore } from '../../async/promises.js';
import { ifDamaged } from '../../errors/cache-error.js';
import type { StoreContext } from '../contract.js';
import type { Envelope, Head } from './envelope.js';
import type { EnvelopeMap, WriteKind } from './envelope-map.js';

interface OwnWrite {
  readonly at: number;
  /** Absent for a removal. */
  readonly head: Head | undefined;
  /** Let go when memory is short. A lagging read is then a miss. */
  envelope: Envelope | undefined;
  /** Others' writes that were seen before this one. */
  readonly replaced: string[];
  shown: boolean;
}

const KEPT_BYTES = 8 * 2 ** 20;
const KEPT_IDS = 10_000;

const writerOf = (write: string): string => write.slice(0, write.indexOf('.'));

const countOf = (head: Head | undefined): number => Number(head?.write.split('.')[1] ?? -1);

export function hideLag(envelopes: EnvelopeMap, lag: number, { clock, keepAlive }: StoreContext): EnvelopeMap {
  // Both are in order of age.
  const own = new Map<string, OwnWrite>();
  const holding = new Set<OwnWrite>();
  const lastSeen = new Map<string, { at: number; write: string }>();
  /** Writes that failed, and may have landed all the same. A removal has no head. */
  const unsure = new Map<string, { at: number; head: Head | undefined }>();
  let heldBytes = 0;
  let ownWriter: string | undefined;

  const release = (write: OwnWrite | undefined): void => {
    if (!write?.envelope) return;
    heldBytes -= write.envelope.bytes.length;
    write.envelope = undefined;
    holding.delete(write);
  };

  const trim = (now: number): void => {
    for (const write of holding) {
      if (heldBytes <= KEPT_BYTES) break;
      release(write);
    }
    // The lag is a usual figure and not a bound, so a write is remembered well past it while there is room.
    for (const [id, write] of own) {
      if (now - write.at < lag * (own.size > KEPT_IDS ? 1 : 10)) break;
      release(write);
      own.delete(id);
    }
  };

  const remember = (id: string, envelope: Envelope | undefined, kind: WriteKind | undefined): void => {
    const previous = own.get(id);
    const seen = lastSeen.get(id)?.write;
    const replaced = [...new Set([...(previous?.replaced ?? []), ...(seen ? [seen] : [])])].slice(-8);
    const write: OwnWrite = { at: clock(), head: envelope?.head, envelope, replaced, shown: false };
    release(previous);
    unsure.delete(id);
    own.delete(id);
    own.set(id, write);
    if (envelope) {
      ownWriter = writerOf(envelope.head.write);
      holding.add(write);
      heldBytes += envelope.bytes.length;
    }
    trim(write.at);
    // One read back is what lets another machine's next write through before the lag has passed.
    if (kind?.bulk || kind?.unconfirmed) return;
    const confirm = (stored: Envelope | undefined): void => {
      write.shown ||= stored?.head.write === write.head?.write;
    };
    keepAlive(envelopes.get(id).then(confirm, ignore));
  };

  const noteFailure =
    (id: string, head?: Head) =>
    (error: unknown): never => {
      if (unsure.size >= KEPT_IDS) unsure.clear();
      unsure.set(id, { at: clock(), head: head ?? unsure.get(id)?.head });
      throw error;
    };

  /** Our own write, when the engine's answer may be older than it. */
  const newerOwnWrite = (
    write: OwnWrite | undefined,
    stored: Head | undefined,
    trusted: boolean,
  ): OwnWrite | undefined => {
    if (!write || stored?.write === write.head?.write) return undefined;
    // Whoever wrote that had read ours.
    if (write.head && !write.head.size && stored?.tags.includes(write.head.stamp)) return undefined;
    // A later put of ours that failed may have landed all the same.
    const mayBeLater = stored && unsure.get(stored.id)?.head && countOf(stored) > countOf(write.head);
    const isOwnOlder = stored && writerOf(stored.write) === ownWriter && !mayBeLater;
    const knownOlder = isOwnOlder || (stored && write.replaced.includes(stored.write));
    return knownOlder || !trusted ? write : undefined;
  };
  const isCaughtUp = (write: OwnWrite | undefined): boolean => !write || write.shown || clock() - write.at >= lag;

  return {
    async get(id) {
      // What counts is what was known when the read began: it may be slower than a write and its read back.
      const before = own.get(id);
      const caughtUp = isCaughtUp(before);
      const stored = await envelopes.get(id);
      const write = own.get(id);
      const newer = newerOwnWrite(write, stored?.head, caughtUp && write === before);
      if (newer) return newer.envelope;
      if (write && stored?.head.write === write.head?.write) write.shown = true;
      if (lastSeen.size >= KEPT_IDS) lastSeen.clear();
      if (stored) lastSeen.set(id, { at: clock(), write: stored.head.write });
      return stored;
    },

    async put(head, bytes, kind) {
      const envelope = await envelopes
        .put(head, bytes, kind)
        .catch(noteFailure(head.id, { ...head, size: bytes.length, write: '' }));
      if (envelope) remember(head.id, envelope, kind);
      return envelope;
    },

    async delete(id, kind) {
      await envelopes.delete(id).catch(noteFailure(id));
      remember(id, undefined, kind);
    },

    // Listings and reads lag apart. So a recent write of ours, and a key on which the two differ, is settled
    // by a read.
    async *list(prefix) {
      const now = clock();
      const recentIds = (known: Iterable<[string, { at: number }]>): Set<string> =>
        new Set([...known].filter(([id, { at }]) => id.startsWith(prefix) && now - at < lag).map(([id]) => id));
      const written = recentIds([...own, ...unsure]);
      const recent = new Set([...written, ...recentIds(lastSeen)]);
      for await (const head of envelopes.list(prefix)) {
        const readsDiffer = recent.has(head.id) && (lastSeen.get(head.id)?.write ?? head.write) !== head.write;
        if (readsDiffer || newerOwnWrite(own.get(head.id), head, !written.has(head.id))) recent.add(head.id);
        else {
          recent.delete(head.id);
          yield head;
        }
      }
      for (const id of recent) {
        // Until the engine has caught up with a write of ours, a read could only give that write.
        const write = own.get(id);
        const isOurs = !isCaughtUp(write) && !unsure.has(id);
        const envelope = isOurs ? write : await this.get(id).catch(ifDamaged);
        // What may be there is listed, so that a removal by listing does not pass it over.
        const head = envelope?.head ?? unsure.get(id)?.head;
        if (head) yield head;
      }
    },
  };
}
