// Rules that every store applies in the same way.
import type { Change, Item, ItemInfo, Scope, Write } from './contract.js';

export const EVERYTHING: Change = { type: 'doubt', prefix: '' };

export const covers = (scope: Scope, id: string, tags: readonly string[]): boolean =>
  id.startsWith(scope.prefix) && (scope.tags?.some((tag) => tags.includes(tag)) ?? true);

export const infoOf = ({ bytes, tags, ...about }: Item): ItemInfo => ({ ...about, size: bytes.length });

/** Whether a write's `expect` holds. */
export function isExpected(write: Write, stored: Pick<Item, 'bytes' | 'expiresAt'> | undefined): boolean {
  const { expect, expectedExpiry = stored?.expiresAt } = write;
  if (expect === undefined) return true;
  if (!expect || !stored) return !expect && !stored;
  const { bytes, expiresAt } = stored;
  return expiresAt === expectedExpiry && expect.length === bytes.length && expect.every((byte, i) => byte === bytes[i]);
}

/** Splits a batch into the groups that `withNext` makes. Most are of one write. */
export function groupsOf<T extends Pick<Write, 'withNext'>>(writes: readonly T[]): T[][] {
  const groups: T[][] = [];
  let group: T[] | undefined;
  for (const write of writes) {
    if (group) group.push(write);
    else {
      group = [write];
      groups.push(group);
    }
    if (!write.withNext) group = undefined;
  }
  return groups;
}

/** Two batches of about half the size, with no group split. Nothing if the batch is one group. */
export function halvesOf<T extends Pick<Write, 'withNext'>>(writes: readonly T[]): T[][] | undefined {
  const groups = groupsOf(writes);
  const half = groups.length >> 1;
  return half ? [groups.slice(0, half).flat(), groups.slice(half).flat()] : undefined;
}

/** What to tell other connections after a batch of writes. */
export function changesOf(writes: readonly Write[], outcomes: readonly (boolean | Error)[]): Change[] {
  const stored: string[] = [];
  const removed: string[] = [];
  writes.forEach(({ id, item, expect }, i) => {
    // A removal that found nothing still defeats the loads under way.
    if (outcomes[i] === true || (!item && expect === undefined && outcomes[i] === false))
      (item ? stored : removed).push(id);
  });
  const changes = [{ type: 'set', ids: stored } as const, { type: 'delete', ids: removed } as const];
  return changes.filter(({ ids }) => ids.length);
}
