import { createCache } from 'stashline';
import { deviceKey, indexedDbStore } from 'stashline/indexeddb';
import { serviceWorker } from 'stashline/service-worker';

const cache = createCache({ store: indexedDbStore({ maxBytes: '300MB' }), encryption: { key: deviceKey() } });

serviceWorker(cache, { routes: [{ match: '/*.wav', strategy: 'cache-first', maxBodySize: '250MB' }] });
