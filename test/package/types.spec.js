import { join } from 'node:path';
import { binOf, root } from '../../scripts/run.js';
import { expect } from '../harness/fixtures.js';
import { test } from './installed.js';

const EVERYWHERE = [
  '',
  'auto',
  'cache-api',
  'deflate',
  'deno-kv',
  'durable-object',
  'history',
  'http',
  'indexeddb',
  'keyv',
  'kv',
  'monitor',
  'opfs',
  'outbox',
  'query',
  'redis',
  'service-worker',
  'sql',
  'testing',
  'unstorage',
];
const typesIn = (name) => join(root, 'node_modules', name, 'index.d.ts');

const SETTINGS = {
  'the DOM library': { lib: ['dom'], files: [], entries: ['monitor/panel'] },
  'Workers types': { lib: [], files: [typesIn('@cloudflare/workers-types')], entries: [] },
  'Node types': {
    lib: [],
    files: [typesIn('@types/node')],
    entries: ['file', 'memcached', 'monitor/file'],
    extensions: ['cts'],
  },
};

for (const [name, { lib, files, entries, extensions = [] }] of Object.entries(SETTINGS)) {
  test(`the types work with only ${name}`, async ({ app }) => {
    const imports = [...EVERYWHERE, ...entries].map(
      (entry, i) => `export * as entry${i} from 'stashline${entry && `/${entry}`}';`,
    );
    const source = `${imports.join('\n')}
      import { createCache } from 'stashline';
      import { createHistory } from 'stashline/history';
      import { cachedHandler, createFetch } from 'stashline/http';
      const cache = createCache<{ n: number }>({ encryption: { key: new Uint8Array(32) } });
      export const n: Promise<number> = cache.getOrSet('n', ({ signal }) => Number(signal.aborted));
      export const page: Promise<Response> = cachedHandler(cache, (request) => createFetch(cache)(request))(new Request('https://a.test'));
      export const text: Promise<string | undefined> = createHistory<string>(cache, 'a').latest();
      // @ts-expect-error: not this key's type
      cache.set('n', 'text');`;
    const sources = ['ts', ...extensions].map((extension) => `types/app.${extension}`);
    for (const path of sources) app.write(path, source);
    const compilerOptions = {
      strict: true,
      noEmit: true,
      module: 'nodenext',
      target: 'es2022',
      lib: ['es2022', ...lib],
      types: [],
    };
    app.write('tsconfig.json', { compilerOptions, files: [...sources, ...files] });
    expect(await app.node(binOf('typescript', 'tsc'))).toBe('');
  });
}

test('publint and attw find nothing', async ({ app }) => {
  test.slow();
  expect(await app.node(binOf('publint', 'publint'), 'run', app.tarball, '--strict', '--level=warning')).toContain(
    'All good',
  );
  // That one is a file to serve, and no module to import.
  const modules = [app.tarball, '--exclude-entrypoints', 'opfs-worker.js'];
  expect(await app.node(binOf('@arethetypeswrong/cli', 'attw'), ...modules)).toContain('No problems found');
});
