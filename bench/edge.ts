import { startWorker } from '../scripts/test/workerd.js';
import { summarize } from './race.js';
import { type Section, show } from './rows.js';

type Results = Record<string, { ms: number; calls: number; get: number; put: number }>;

export const edge: Section = async () => {
  const worker = await startWorker('bench/edge-worker.ts');
  const runs: Results[] = [];
  try {
    while (runs.length < 11) runs.push((await (await worker.fetch('/')).json()) as Results);
  } finally {
    await worker.stop();
  }
  return Object.entries(runs[0]).map(([kind, { calls, get, put }]) => {
    const time = show(
      summarize(
        '',
        runs.slice(2).map((run) => run[kind].ms),
      ),
      calls,
    );
    return {
      work: `workerd: \`getOrSet\` ${kind}, encrypted and tagged`,
      ours: `${time} of CPU, ${(get / calls).toFixed(2)} KV reads, ${(put / calls).toFixed(2)} writes`,
    };
  });
};
