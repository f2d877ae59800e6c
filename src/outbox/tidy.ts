// Frees what the writes that have ended no longer need, and then removes them.

import type { Cache } from '../cache/api/cache.js';
import type { Due } from './due.js';
import type { Journal } from './journal.js';
import type { Lanes } from './lanes.js';
import { free, keepAnew, restartWait } from './states.js';
import type { Subjects } from './subjects.js';
import { DAY } from './time.js';
import type { Views } from './views.js';
import { hasEnded } from './write.js';

interface Parts {
  readonly cache: Cache;
  readonly journal: Journal;
  readonly lanes: Lanes;
  readonly views: Views;
  readonly due: Due;
  readonly subjects: Subjects;
}

export async function tidy({ cache, journal, lanes, views, due, subjects }: Parts): Promise<unknown> {
  const now = cache.now();
  const all = [...journal.writes.values()];
  const steps = all.filter(due.beganInFuture).map(({ id }) => journal.update(id, (write) => restartWait(write, now)));
  const baseOf = views.bases();
  // A write that no key opens may need any result.
  const mayNeedAny = all.some((write) => write.fault === 'no key' && !hasEnded(write));
  const [spent, unneeded]: string[][] = [[], []];
  try {
    for (const write of all) {
      const { id, status } = write;
      if (!hasEnded(write) || lanes.usersOf(id).size || (mayNeedAny && status.reply)) continue;
      const left = (status.keepUntil ?? now) - now;
      // More than a day is left only if the clock has been put back. A write that uses its result may be on its way here.
      if (left > 2 * DAY) steps.push(journal.update(id, (each) => keepAnew(each, now)));
      const isOver = left <= 0 && !subjects.isLookedBackOn(write);
      if (!isOver && status.isFreed) continue;
      const base = await baseOf(write);
      if (isOver && base !== 'cached') spent.push(id);
      else if (!base) unneeded.push(id);
    }
  } finally {
    await Promise.all(steps);
  }
  return Promise.all([spent.length && journal.remove(spent), ...unneeded.map((id) => journal.update(id, free))]);
}
