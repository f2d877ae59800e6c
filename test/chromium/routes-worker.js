import { createCache } from 'stashline';
import { deviceKey, indexedDbStore } from 'stashline/indexeddb';
import { serviceWorker } from 'stashline/service-worker';

globalThis.skipped = 0;
globalThis.cache = createCache({
  store: indexedDbStore({ maxBytes: '300MB' }),
  encryption: { key: deviceKey() },
  clock: () => Date.now() + skipped,
});

serviceWorker(cache, {
  precache: { version: '1', urls: ['/'] },
  routes: [
    { match: '/first/*', strategy: 'network-first', ttl: '1m', staleIfError: '1h' },
    { match: '/stale/*', strategy: 'stale-while-revalidate', ttl: '1m' },
    { match: '/media/*', strategy: 'cache-first', maxBodySize: '250MB' },
    { match: '/files/*', strategy: 'cache-first', ignoreQuery: 'utm_*' },
  ],
});
