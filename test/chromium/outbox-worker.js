import { createCache } from 'stashline';
import { indexedDbStore } from 'stashline/indexeddb';
import { createOutbox } from 'stashline/outbox';
import { serviceWorker } from 'stashline/service-worker';

const cache = createCache({ store: indexedDbStore() });
serviceWorker(cache, { routes: [{ match: '/api/*', outbox: createOutbox(cache, {}) }] });
