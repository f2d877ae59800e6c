// Keeps a stored response until the new version that replaces it has arrived whole. Meanwhile the new one waits under a
// key of its own, where it gives its parts their lifetime, and where a logout or a purge reaches it.

import { deferred } from '../../async/promises.js';
import { isSignalled } from '../../cache/layers/interface.js';
import { joinTags } from '../../keys/tags.js';
import type { Exchange } from '../exchange.js';
import { ownerOf, readEntry, removeParts, removeStaged, stagingKey } from '../parts/part-index.js';
import type { Staging } from '../parts/part-writer.js';
import { urlTag } from '../request/keys.js';
import type { Parts, Stored } from '../response/stored.js';
import type { Slot } from '../response/variants.js';
import { storeAlone } from './shared-load.js';
import type { Refusal, Storable } from './types.js';

export interface StagedResponse extends Staging {
  /** Settles once the response waits under its key, or will not. It never rejects. */
  readonly written: Promise<unknown>;
  /** Call it once, with what is to be stored. Gives the same, once that has replaced the old response. */
  stage(made: Storable | Refusal): Promise<Storable | Refusal>;
}

export const hasParts = (made: Storable | Refusal): made is Storable => typeof made !== 'string' && !!made.value.parts;

export function createStaging(exchange: Exchange, slot: Slot, parts: Parts): StagedResponse {
  const { api, report } = exchange;
  const key = stagingKey(slot.key);
  const written = deferred<Storable | undefined>();
  const ended = deferred<Storable | Refusal>();
  const old = slot.occupant;
  let isOver = false;
  // Downloads of one version share their parts and the staged entry, so the last to end clears up.
  const downloads = api.state('http.downloads', () => new Map<string, number>());
  const count = (by: number): number => {
    const running = (downloads.get(parts.id) ?? 0) + by;
    if (running) downloads.set(parts.id, running);
    else downloads.delete(parts.id);
    return running;
  };

  const owner: Staging['owner'] = () => ownerOf(exchange, { ...parts, key });

  async function write({ value, options }: Storable): Promise<void> {
    // A tab that was killed may have left another version here.
    const left = (await readEntry<Stored>(exchange, key))?.value.parts;
    const tags = joinTags([options.tags ?? []].flat(), [urlTag(exchange.url)]);
    await storeAlone(exchange, { key }, async () => ({ value, options: { ...options, tags } }));
    if (left && left.id !== parts.id && !(await ownerOf(exchange, left))) await removeParts(exchange, left.id);
  }

  /** Where changes are not signalled, only the old response's being there shows that nobody has deleted its key. */
  async function isStillWanted(): Promise<boolean> {
    if (!(await owner())) return false;
    return isSignalled(api) || (await readEntry<Stored>(exchange, slot.key))?.value.serial === old?.serial;
  }

  async function end(replacesOld: boolean): Promise<boolean> {
    const made = await written.promise;
    if (isOver || !made) return false;
    isOver = true;
    const isLast = !count(-1);
    try {
      if (replacesOld) await storeAlone(exchange, slot, async () => ((await isStillWanted()) ? made : 'refused'));
      const hasReplaced = !!(await ownerOf(exchange, parts));
      if (hasReplaced && old?.parts) await removeParts(exchange, old.parts.id);
      if ((isLast || hasReplaced) && (await owner())) await removeStaged(exchange, slot.key);
      ended.resolve(hasReplaced ? made : 'incomplete');
      return hasReplaced;
    } catch (error) {
      ended.resolve('incomplete');
      return report(error) ?? false;
    }
  }

  return {
    oldId: old?.parts?.id,
    owner,
    end,
    written: written.promise,
    async stage(made) {
      if (!hasParts(made)) {
        written.resolve(undefined);
        return made;
      }
      count(1);
      await write(made).catch(report);
      written.resolve(made);
      return ended.promise;
    },
  };
}
