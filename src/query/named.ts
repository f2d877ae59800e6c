// Results that are kept under a name. Each says which statement it is of, so that it can be read without knowing that.
import type { Cache } from '../cache/api/cache.js';
import type { SqlResult } from '../sql/executor.js';

interface Named {
  readonly statement: string;
  readonly result: SqlResult;
}

/** 0.1.0 keeps the bare result under the same key, with the statement as its version. */
const version = 'named';

export const nameKey = (name: string): string => `name:${name}`;

export const findNamed = async (results: Cache, name: string): Promise<SqlResult | undefined> =>
  (await results.get<Named>(nameKey(name), { version }))?.result;

/** Replaces the result of another statement. Gives nothing while another is being loaded under the name. */
export async function readNamed(
  results: Cache,
  name: string,
  statement: string,
  load: (context: { skip(): void }) => Promise<SqlResult>,
): Promise<SqlResult | undefined> {
  for (const force of [false, true]) {
    const kept = await results.getOrSet<Named>(
      nameKey(name),
      async (context) => ({ statement, result: await load(context) }),
      { version, force },
    );
    if (kept.statement === statement) return kept.result;
  }
  return undefined;
}
