import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { root } from '../../scripts/run.js';
import { apiReport, REPORT } from '../../scripts/test/api-report.js';
import { PAGES } from '../../scripts/test/markdown.js';
import { expect, test } from '../harness/fixtures.js';

/** For each source file, the ones that it imports, be it only for their types. */
function importGraph() {
  const sources = ['src', 'adapters', 'cli'].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true })
      .map((path) => posix.join(folder, path.replaceAll('\\', '/')))
      .filter((path) => path.endsWith('.ts')),
  );
  const importsOf = (path) =>
    Array.from(
      readFileSync(join(root, path), 'utf8').matchAll(/(?:from |import\(?|import )'(\.[^']*)\.js'/g),
      ([, to]) => posix.join(posix.dirname(path), `${to}.ts`),
    );
  return new Map(sources.map((path) => [path, importsOf(path)]));
}

test('the public API is as reported: after an addition, run `npm run api`', async () => {
  expect(await apiReport()).toBe(readFileSync(REPORT, 'utf8'));
});

test('no file imports itself by way of others, even for a type', () => {
  const graph = importGraph();
  const sound = new Set();
  const visit = (path, trail) => {
    expect(trail, 'the way back to it').not.toContain(path);
    if (!sound.has(path)) for (const next of graph.get(path) ?? []) visit(next, [...trail, path]);
    sound.add(path);
  };
  for (const path of graph.keys()) visit(path, []);
  expect(sound.size).toBeGreaterThan(100);
});

test('the core imports no store and no layer, and only the entries make a cache', () => {
  const isOuter = (path) =>
    /^(adapters|cli|src\/(entries|http|history|query|monitor|outbox|bindings|testing|service-worker|offline))\//.test(
      path,
    );
  const edges = [...importGraph()].flatMap(([from, all]) => all.map((to) => [from, to]));
  expect(edges.filter(([from, to]) => !isOuter(from) && isOuter(to))).toEqual([]);
  const usersOfCore = edges.filter(([, to]) => to === 'src/cache/core.ts').map(([from]) => from);
  expect(usersOfCore.sort()).toEqual([
    'src/cache/cores.ts',
    'src/cache/encryption/check-key.ts',
    'src/cache/encryption/core-of.ts',
    'src/cache/encryption/rekey.ts',
    'src/cache/layers/layer-api.ts',
    'src/cache/layers/records.ts',
    'src/cache/view.ts',
    'src/entries/edge.ts',
    'src/entries/main.ts',
  ]);
});

test('a layer imports nothing of the cache but its public types and the interface for layers', () => {
  const allowed = /^src\/cache\/(layers\/interface|api\/(cache|types|event-types|registry-types|type-map))\.ts$/;
  const graph = importGraph();
  const isInside = (path) => /^src\/(cache|entries)\//.test(path);
  const reaching = [...graph].flatMap(([from, all]) =>
    isInside(from) ? [] : all.filter((to) => to.startsWith('src/cache/')).map((to) => [from, to]),
  );
  expect(reaching.length).toBeGreaterThan(20);
  expect(reaching.filter(([, to]) => !allowed.test(to))).toEqual([]);
  // Nor does any of those files lead further in.
  const behind = [...graph].flatMap(([from, all]) => (allowed.test(from) ? all : []));
  expect(behind.filter((to) => isInside(to) && !allowed.test(to))).toEqual([]);
});

test('each source file is in a folder', () => {
  expect([...importGraph().keys()].filter((path) => /^src\/[^/]*$/.test(path))).toEqual([]);
});

test('each link within the manual leads to a file and a heading', () => {
  const anchorsOf = (path) =>
    Array.from(readFileSync(path, 'utf8').matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...readFileSync(join(root, page), 'utf8').matchAll(/\]\((?!https?:)([^#)]*)#?([^)]*)\)/g)].flatMap(
      ([link, file, anchor]) => {
        const path = file ? join(root, dirname(page), file) : join(root, page);
        return existsSync(path) && (!anchor || anchorsOf(path).includes(anchor)) ? [] : `${page}: ${link}`;
      },
    ),
  );
  expect(broken).toEqual([]);
});
