// A page cache in a Worker: this location's Cache API over KV. To deploy it, run `wrangler secret put CACHE_KEY` and
// `wrangler deploy` in this folder.
import { env } from 'cloudflare:workers';
import { createCache, tieredStore } from 'stashline';
import { cacheApiStore } from 'stashline/cache-api';
import { kvStore } from 'stashline/kv';
import { createSite } from '../pages.js';

const cache = createCache({
  name: 'pages',
  store: tieredStore(cacheApiStore(), kvStore(env.CACHE)),
  encryption: { key: env.CACHE_KEY },
  writeBehind: true,
});

export default { fetch: createSite(cache) };
