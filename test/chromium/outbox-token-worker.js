// A service worker whose route takes the token from the cache, and whose own `send` has none.
import { createCache } from 'stashline';
import { indexedDbStore } from 'stashline/indexeddb';
import { createOutbox } from 'stashline/outbox';
import { serviceWorker } from 'stashline/service-worker';

const cache = createCache({ store: indexedDbStore() });
const outbox = createOutbox(cache, { save: { send: (body) => fetch('/own', { method: 'POST', body }) } });
const beforeSend = async (request) => request.headers.set('authorization', `${await cache.get('token')}`);
serviceWorker(cache, { routes: [{ match: '/api/*', outbox, beforeSend }] });
