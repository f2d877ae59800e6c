import type { Timing } from './race.js';

/** One line of the report. A comparison has a `ratio`, which is above 1 where Stashline leads. */
export interface Row {
  work: string;
  ours: string;
  beside?: string;
  ratio?: number;
  target?: number | undefined;
  /** The ratio that bench/browser/floor.ts reached in the same run. */
  floor?: number;
}

export type Section = () => Promise<Row[]>;

const figure = (value: number): string => (value < 100 ? value.toPrecision(value < 10 ? 2 : 3) : value.toFixed(0));

/** With `calls`, the time of each. */
export function show({ median, low, high }: Timing, calls = 1): string {
  const [scale, unit] = calls === 1 ? [1, 'ms'] : median / calls < 0.001 ? [1e6 / calls, 'ns'] : [1e3 / calls, 'µs'];
  return `${figure(median * scale)} ${unit} (${figure(low * scale)}–${figure(high * scale)})`;
}

export function versus(work: string, ours: Timing, peers: Timing[], target?: number, calls?: number): Row {
  const [best] = [...peers].sort((a, b) => a.median - b.median);
  const beside = `${best.name}: ${show(best, calls)}`;
  return { work, ours: show(ours, calls), beside, ratio: best.median / ours.median, target };
}

/** Like `versus`, for timings of Stashline, the floor and the peers, in that order. */
export function versusWithFloor(work: string, [ours, floor, ...peers]: Timing[], target?: number): Row {
  return { ...versus(work, ours, peers, target), floor: versus(work, floor, peers).ratio as number };
}
