// Keeps the app's own files, so that it opens offline. The page caches its API calls itself, to show where each came from.
import { createCache } from 'stashline';
import { type PrecacheEntry, serviceWorker } from 'stashline/service-worker';

declare const FILES: PrecacheEntry[];

serviceWorker(createCache(), { precache: FILES, fallback: '/', skipWaiting: true });
