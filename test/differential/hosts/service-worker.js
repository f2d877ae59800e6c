import { createCache } from 'stashline';
import { deviceKey, indexedDbStore } from 'stashline/indexeddb';
import { serviceWorker } from 'stashline/service-worker';
import { LOADS } from '../loads.js';

let skipped = 0;
addEventListener('message', ({ data, ports }) => {
  skipped += data;
  ports[0].postMessage(null);
});

const answers = Object.values(LOADS).flatMap(([answer, , traits]) => (traits?.isPrecached ? answer : []));
const cache = createCache({
  store: indexedDbStore(),
  encryption: { key: deviceKey() },
  clock: () => Date.now() + skipped,
});

serviceWorker(cache, {
  precache: { version: '1', urls: answers.map((answer) => `/precached/${answer}/in-the-shell`) },
  routes: [
    { match: '/cached/*', strategy: 'cache-first', ttl: '1m', staleIfError: '1h' },
    { match: '/bypassed/*', strategy: 'network-only' },
  ],
});
