// `npm run bench`. Name sections to run only those: `npm run bench -- bursts hot`. `--write` updates docs/performance.md.

import { readFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { gzipSync } from 'node:zlib';
import { bundle } from '../scripts/build/bundle.js';
import { ensureChromium } from '../scripts/install/chromium.js';
import { findFirefox } from '../scripts/install/programs.js';
import { appBundle } from '../scripts/test/app-bundle.js';
import { inBrowser, SQLITE_WASM } from './browsers.js';
import { edge } from './edge.js';
import { media } from './media.js';
import { memory } from './memory.js';
import { table, writeReport } from './report.js';
import type { Row, Section } from './rows.js';

const versions = new Set<string>();

const sectionIn =
  (browser: 'chrome' | 'firefox', name: string): Section =>
  async () => {
    const path = browser === 'chrome' ? await ensureChromium() : findFirefox();
    if (!path) return [{ work: 'Firefox', ours: 'not installed' }];
    const { version, rows } = await inBrowser(browser, path, name);
    versions.add(version);
    return browser === 'chrome'
      ? rows
      : rows.map((row) => ({
          ...row,
          work: `Firefox: ${row.work}`,
          target: /^Burst of cold hits/.test(row.work) ? 1 : undefined,
        }));
  };

/** What the README's first sample may take, which test/node/bundle.spec.js enforces. The other sizes have no ceiling. */
const BUDGET_KB = 40;

const ADDED = {
  createFetch: 'http',
  cachedHandler: 'http',
  serviceWorker: 'service-worker',
  createOutbox: 'outbox',
  createHistory: 'history',
  cachedQueries: 'query',
  monitor: 'monitor',
  autoStore: 'auto',
  opfsStore: 'opfs',
};

const size: Section = async () => {
  const kB = (await appBundle()).gzipped / 1000;
  const work = '`createCache` with IndexedDB and encryption, gzipped';
  const rows: Row[] = [{ work, ours: `${kB.toFixed(1)} kB`, beside: `Our budget: ${BUDGET_KB} kB` }];
  const [sqliteScript] = await bundle('bench/browser/sqlite-worker.ts', { minify: true });
  const sqlite = (gzipSync(sqliteScript.contents).length + gzipSync(readFileSync(SQLITE_WASM)).length) / 1000;
  for (const [name, entry] of Object.entries(ADDED)) {
    const added = (await appBundle(`export { ${name} } from 'stashline/${entry}';`)).gzipped / 1000 - kB;
    const peer = entry === 'opfs' && { beside: `SQLite on OPFS: ${sqlite.toFixed(0)} kB`, ratio: sqlite / added };
    rows.push({ work: `Added by \`${name}\`, gzipped`, ours: `${added.toFixed(1)} kB`, ...peer });
  }
  return rows;
};

const inChromium = (...names: string[]): Record<string, Section> =>
  Object.fromEntries(names.map((name) => [name, sectionIn('chrome', name)]));

/** Each group is a table of docs/performance.md. */
const groups: Record<string, Record<string, Section>> = {
  indexeddb: inChromium('bursts', 'inTurn', 'writeBehind', 'encrypted', 'full', 'tabs', 'bare'),
  data: inChromium('workloads'),
  firefox: { firefox: sectionIn('firefox', 'bursts'), firefoxOpfs: sectionIn('firefox', 'opfs') },
  opfs: inChromium('opfs', 'opfsIdle', 'opfsTabs', 'opfsLarge', 'opfsScale', 'opfsIndex', 'sqlite'),
  http: { ...inChromium('http'), media },
  scale: { ...inChromium('scale', 'outbox', 'tasks'), memory },
  size: { size, ...inChromium('startup') },
  edge: { edge },
  inside: inChromium('hot', 'kernel', 'codec'),
};
const sections: Record<string, Section> = Object.assign({}, ...Object.values(groups));

const given = process.argv.slice(2);
const named = given.filter((argument) => argument !== '--write');
const unknown = named.find((name) => !Object.hasOwn(sections, name));
if (unknown || (named.length && named.length < given.length)) {
  console.error(`Give --write alone, or any of these sections: ${Object.keys(sections).join(' ')}`);
  process.exit(2);
}

const results = new Map<string, Row[]>();
for (const [group, members] of Object.entries(groups)) {
  for (const name of Object.keys(members).filter((each) => !named.length || named.includes(each))) {
    console.error(`Measuring ${name}…`);
    results.set(group, [...(results.get(group) ?? []), ...(await sections[name]())]);
  }
}
const hardware = `${cpus().length} cores of ${cpus()[0].model.trim()}, ${Math.round(totalmem() / 2 ** 30)} GiB, ${process.platform}`;
const setting = `Measured on ${[hardware, ...versions, `Node ${process.versions.node}`].join('; ')}.`;
console.log(`${table([...results.values()].flat())}\n\n${setting}`);
if (given.includes('--write')) writeReport(results, setting);
