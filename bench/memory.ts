// Memory, in Node. Each figure comes from a process of its own.
import { execFileSync } from 'node:child_process';
import { compileProgram } from '../scripts/build/program.js';
import type { Section } from './rows.js';

export const memory: Section = async () => {
  const probe = await compileProgram('bench/memory-probe.ts');
  const ask = (what: string): number[] =>
    JSON.parse(execFileSync(process.execPath, ['--expose-gc', probe, what], { encoding: 'utf8' }));
  const medians = (what: string): number[] => {
    const runs = [ask(what), ask(what), ask(what)];
    return runs[0].map((_, i) => runs.map((run) => run[i]).sort((a, b) => a - b)[1]);
  };
  const [small, large] = [medians('4'), medians('40')];
  const tenfold = (what: string, i: number, unit: string) => ({
    work: `${what} to write and read 2.5 MB, then 25 MB (Node)`,
    ours: `${small[i].toFixed(0)} ${unit}, ${large[i].toFixed(0)} ${unit}`,
    beside: 'linear growth',
    ratio: (small[i] * 10) / large[i],
    target: 1,
  });
  const heaps = ask('churn').map((megabytes) => `${megabytes.toFixed(1)} MB`);
  const rekeyed = ask('rekey').map((megabytes) => `${megabytes.toFixed(1)} MB`);
  return [
    tenfold('Time', 0, 'ms'),
    tenfold('Peak memory', 1, 'MB'),
    { work: 'Heap after each quarter of a million calls on 10,000 entries (Node)', ours: heaps.join(', ') },
    { work: 'Memory during a `rekey` of 1,000 entries of 10 kB, then 10,000 (Node, files)', ours: rekeyed.join(', ') },
  ];
};
