import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, runBin } from '../scripts/run.js';
import type { Row } from './rows.js';

const times = (ratio: number | undefined): string => (ratio === undefined ? '' : `${ratio.toFixed(2)}×`);
const isMissed = ({ ratio = 0, target = 0 }: Row): boolean => ratio < target;

/** A column that is empty in every row is left out. */
export function table(rows: Row[]): string {
  const cells = rows.map((row) => [
    row.work,
    row.ours,
    row.beside ?? '',
    times(row.ratio),
    times(row.floor),
    times(row.target) + (isMissed(row) ? ' **missed**' : ''),
  ]);
  const isUsed = (_: string, column: number): boolean => cells.some((line) => line[column]);
  const lines = [['Work', 'Stashline', 'Beside', 'Ratio', 'Floor', 'Target'], Array(6).fill('---'), ...cells];
  return lines.map((line) => `| ${line.filter(isUsed).join(' | ')} |`).join('\n');
}

/** A bar for each timed target, on a log scale from the line where both sides are equal. */
function chart(all: Row[]): string {
  const rows = all.filter(({ target, beside = '' }) => target && /: .*s \(/.test(beside));
  const x = (ratio = 1): number => Math.round(660 + Math.log2(ratio) * 70);
  const bars = rows.map((row, i) => {
    const y = 40 + i * 26;
    const [from, to] = [x(1), x(row.ratio)].sort((a, b) => a - b);
    return `<text x="12" y="${y + 13}">${row.work.replaceAll('`', '')} <tspan fill="#667">vs ${row.beside?.split(':')[0]}</tspan></text>
<rect x="${from}" y="${y}" width="${to - from || 1}" height="17" fill="${isMissed(row) ? '#d97706' : '#0f766e'}"/>
<path d="M${x(row.target)} ${y - 2}v21" stroke="#111" stroke-width="2"/>
<text x="${Math.max(to, x(row.target)) + 8}" y="${y + 13}">${times(row.ratio)}</text>`;
  });
  const height = 50 + rows.length * 26;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1020 ${height}" font-family="sans-serif" font-size="13">
<title>How many times as fast Stashline is as the peer named</title>
<rect width="1020" height="${height}" fill="#fff"/>
<text x="12" y="22" font-weight="bold">Times as fast as the peer named (log scale). A tick marks the target, and orange a miss.</text>
<path d="M${x(1)} 32V${height - 8}" stroke="#999"/>
${bars.join('\n')}
</svg>
`;
}

/** The rows that the page leads with. Where several have one name, it is the first. */
const LEAD = [
  'Burst of `getOrSet` misses',
  'Burst of `set`',
  'Burst of cold hits',
  'Misses, one at a time',
  'Misses, one at a time, `writeBehind`',
  '`set`, one at a time',
  'Cold hits, one at a time',
  '`createFetch` cold hit',
  '`createCache` with IndexedDB and encryption, gzipped',
];

/** Fills each `<!-- results: name -->` of the page with the rows of that group. */
export function writeReport(groups: Map<string, Row[]>, setting: string): void {
  const all = [...groups.values()].flat();
  const lead = LEAD.flatMap((name) => all.find(({ work }) => work === name) ?? []);
  const parts = new Map([
    ...[...groups].map(([name, rows]): [string, string] => [name, table(rows.filter((row) => !lead.includes(row)))]),
    ['lead', table(lead)],
    ['machine', setting],
  ]);
  const path = join(root, 'docs/performance.md');
  const page = readFileSync(path, 'utf8').replace(
    /(<!-- results: (\w+) -->).*?(<!-- end of results -->)/gs,
    (_, start, name, end) => [start, parts.get(name), end].join('\n\n'),
  );
  writeFileSync(path, page);
  writeFileSync(join(root, 'docs/performance.svg'), chart(all));
  runBin('@biomejs/biome', 'biome', ['format', '--write', 'docs']);
}
