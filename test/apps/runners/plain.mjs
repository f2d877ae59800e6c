// With no runner, and nothing closed: the process must end by itself.
import 'fake-indexeddb/auto';
import { createCache } from 'stashline';
import { indexedDbStore } from 'stashline/indexeddb';

const cache = createCache({ store: indexedDbStore(), ttl: '1m' });
const loaded = await Promise.all(Array.from({ length: 20 }, (_, i) => cache.getOrSet(`k${i}`, () => i)));
console.log(loaded.length);
