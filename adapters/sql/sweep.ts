// Removes expired entries, and the rows of the tag index that outlived theirs. D1 bills for each row that is read, so
// a sweep that finds nothing to do reads only a few.
import { escapeId, unescapeId } from '../../src/store/bytes/names.js';
import type { StoreContext } from '../../src/store/contract.js';
import { tellEvicted } from '../../src/store/signals.js';
import { nameLists } from './lists.js';
import { textOf } from './rows.js';
import type { Writer } from './writes.js';

const PAGE = 500;
/** How many rows of the tag index a sweep looks at, in turn. It goes on only while it finds some to remove. */
const INDEX_STEPS = [4, 100, PAGE, PAGE];

async function tidyIndex({ session, sql }: Writer, isSweep: boolean, hasWritten: boolean): Promise<void> {
  // A cache that is written to gains rows faster than an idle one's sweeps look at them.
  for (let step = hasWritten ? 1 : 0; !isSweep || step < INDEX_STEPS.length; step++) {
    const statements = sql.tidyIndex(isSweep ? INDEX_STEPS[step] : PAGE);
    const [removed, putOff] = await session.run(statements.map((each) => [each]));
    if (!removed.rowCount && (isSweep || !putOff.rowCount)) return;
  }
}

export async function prune(
  writer: Writer,
  { changed }: StoreContext,
  prefix: string,
  limit: number,
  hasWritten: boolean,
): Promise<number> {
  const { session, sql, asJson } = writer;
  const now = writer.clock();
  let count = 0;
  for (let more = true; more && count < limit; ) {
    const [{ rows }] = await session.run([[sql.due(PAGE), [now, escapeId(prefix)]]]);
    const due = rows.slice(0, limit - count);
    const names = due.map(({ name }) => textOf(name));
    await session.run(nameLists(sql, asJson, names).map(([list, params]) => [sql.removeDue(list), [...params, now]]));
    const ids = due.map(({ id }) => unescapeId(textOf(id)));
    count += tellEvicted(changed, ids, 'expired');
    more = rows.length === PAGE;
  }
  if (count < limit) await tidyIndex(writer, limit < Infinity, hasWritten);
  return count;
}
