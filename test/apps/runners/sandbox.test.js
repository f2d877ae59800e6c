require('fake-indexeddb/auto');

require('./cases.cjs')({
  test,
  expect,
  timers: jest,
  main: require('stashline'),
  indexedDb: require('stashline/indexeddb'),
  http: require('stashline/http'),
  history: require('stashline/history'),
  vm: require('node:vm'),
});

test('each entry that needs no other library loads', () => {
  const needsLibrary = /hono|otel|tanstack|durable-object|register|package\.json|opfs-worker/;
  const entries = Object.keys(require('stashline/package.json').exports).filter((path) => !needsLibrary.test(path));
  for (const path of entries) expect(Object.keys(require(`stashline${path.slice(1)}`))).not.toEqual([]);
});
