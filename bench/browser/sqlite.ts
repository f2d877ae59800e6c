import { batcher } from '../../src/async/batch.js';
import { type Library, withGetThenSet } from './libraries.js';
import type { Statement } from './sqlite-worker.js';

/** The calls of one tick share a message and a transaction, as ours do. */
export function sqliteOnOpfs(): Library {
  const worker = new Worker('/sqlite-worker.js', { type: 'module' });
  const waiting: ((results: unknown[]) => void)[] = [];
  worker.onmessage = ({ data }) => waiting.shift()?.(data);
  const run = batcher(
    (statements: Statement[]) =>
      new Promise<unknown[]>((resolve) => worker.postMessage(statements, void waiting.push(resolve))),
  );
  return withGetThenSet({
    name: 'SQLite on OPFS',
    set: (key, value) => run(['REPLACE INTO entries VALUES (?, ?)', key, JSON.stringify(value)]),
    get: async (key) => JSON.parse(((await run(['SELECT json FROM entries WHERE key = ?', key])) as string) ?? 'null'),
    clear: () => run(['DELETE FROM entries']),
  });
}
