// Whether a store's budget can hold a body in parts. Each part fits by itself, so the store would evict all else for
// them, and then the first parts for the last.
import type { Budget } from '../../store/budget.js';
import type { ItemInfo } from '../../store/contract.js';
import { isDurable, keyOfId } from '../../store/ids.js';
import type { Exchange } from '../exchange.js';
import { indexKey, PART_SIZE } from './part-index.js';

/** About what a record adds to a part. */
const OVERHEAD = 1000;
/** The response's own entry, its index, and the salt. */
const OTHER_ENTRIES = 3;
/** A body of unknown length may turn out not to fit, so no more than this share of a budget is evicted for it. */
const SHARE_FOR_UNKNOWN = 0.25;
/** A body whose reader has stopped gives up its room after this long. */
const CLAIM_LASTS = 60_000;

const longestIn = (bytes: number, entries: number): number =>
  Math.min((bytes - OTHER_ENTRIES * OVERHEAD) / (1 + OVERHEAD / PART_SIZE), (entries - OTHER_ENTRIES) * PART_SIZE);

/** The longest body that the store could hold if it were empty. */
export function capacityOf({ api }: Exchange): number {
  const budget = api.store()?.budget;
  return budget ? longestIn(budget.maxBytes, budget.maxEntries) : Infinity;
}

/** A body that is being stored by this process. */
interface Claim {
  readonly bytes: number;
  readonly renewedAt: number;
  /** Counts its entries as used, or the budget would evict them first, as newcomers that nobody has read. */
  protect(): void;
}

/** One body's share of the budget. */
export interface Room {
  /** Says whether a body of this length fits, and if so holds the room for it. Call it before each part is written. */
  claim(bytes: number): Promise<boolean>;
  wrote(key: string): void;
  /** The older version has gone, and its room is free. */
  forgetOld(): void;
  /** Whether the budget has evicted a part, though it was protected. */
  hasLostPart(): Promise<boolean>;
  release(): void;
}

/** `keys` lead to the parts, and `oldId` names the parts of a version that is to stay meanwhile. */
export function createRoom(
  { api }: Exchange,
  { id, hasLength, keys, oldId }: { id: string; hasLength: boolean; keys: string[]; oldId: string | undefined },
): Room {
  const claims = api.state('http.claims', () => new Map<string, Claim>());
  const written: string[] = [];
  let oldKeys: string[] = [];
  let weighed: { most: number; free: number } | undefined;
  let wasTight = false;

  const isPartOf = (item: ItemInfo, parts: string): boolean => keyOfId(item.id).startsWith(indexKey(parts));
  function protect(): void {
    for (const key of [...keys, indexKey(id), ...oldKeys, ...written]) api.store()?.used?.(`${api.prefix}:${key}`);
  }

  /** The longest bodies that fit beside the entries that must stay, and beside all. It lists every entry. */
  async function weigh(budget: Budget): Promise<{ most: number; free: number }> {
    const [staying, all] = [{ ...budget }, { ...budget }];
    oldKeys = [];
    for await (const item of api.items(true)) {
      if (isDurable(item) || [id, ...claims.keys()].some((parts) => isPartOf(item, parts))) continue;
      const isOld = !!oldId && isPartOf(item, oldId);
      if (isOld) oldKeys.push(keyOfId(item.id));
      for (const left of item.pinned || isOld ? [staying, all] : [all]) {
        left.maxBytes -= item.size;
        left.maxEntries--;
      }
    }
    const [beside, free] = [staying, all].map(({ maxBytes, maxEntries }) => longestIn(maxBytes, maxEntries));
    return { most: hasLength ? beside : Math.max(free, beside * SHARE_FOR_UNKNOWN), free };
  }

  return {
    async claim(bytes) {
      const budget = api.store()?.budget;
      if (!budget || bytes <= PART_SIZE) return true;
      for (const [parts, { renewedAt }] of claims) if (Date.now() - renewedAt > CLAIM_LASTS) claims.delete(parts);
      weighed ??= await weigh(budget);
      claims.delete(id);
      const total = [...claims.values()].reduce((sum, claim) => sum + claim.bytes, bytes);
      if (total > weighed.most) return false;
      claims.set(id, { bytes, renewedAt: Date.now(), protect });
      wasTight ||= total > weighed.free;
      if (wasTight) for (const claim of claims.values()) claim.protect();
      return true;
    },

    wrote: (key) => void written.push(key),

    forgetOld() {
      oldId = weighed = undefined;
    },

    async hasLostPart() {
      if (!wasTight) return false;
      const missing = new Set(written);
      for await (const item of api.items()) missing.delete(keyOfId(item.id));
      return missing.size > 0;
    },

    release: () => void claims.delete(id),
  };
}
