// A page cache in Deno, on its Cache API.
import { createCache } from 'stashline';
import { cacheApiStore } from 'stashline/cache-api';
import { createSite } from '../pages.ts';

const cache = createCache({ name: 'pages', store: cacheApiStore(), writeBehind: true });

Deno.serve({ hostname: '127.0.0.1', port: Number(Deno.env.get('PORT') ?? 0) }, createSite(cache));
