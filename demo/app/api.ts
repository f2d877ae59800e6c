// The app's API calls, through an encrypted cache.
import { type Cache, createRegistry, firstAvailable, memoryStore, type Store } from 'stashline';
import { cacheApiStore } from 'stashline/cache-api';
import { createFetch } from 'stashline/http';
import { deviceKey, indexedDbStore } from 'stashline/indexeddb';
import { opfsStore } from 'stashline/opfs';
import { setting } from './controls.js';

export interface EventSummary {
  name: string;
  count: number;
}

export interface Result<T> {
  path: string;
  source: 'network' | 'hot' | 'store' | 'stale' | 'failed';
  ms: number;
  /** The length of the JSON, and of its record. */
  raw?: number;
  stored?: number | undefined;
  value?: T;
  problem?: string;
}

const on = (store: Store) => ({ name: 'demo', store, encryption: { key: deviceKey() } });

export const caches = createRegistry<string>({
  indexeddb: on(indexedDbStore({ maxBytes: '20MB' })),
  opfs: on(firstAvailable(opfsStore({ maxBytes: '20MB' }), indexedDbStore({ database: 'no-opfs', maxBytes: '20MB' }))),
  'cache-api': on(cacheApiStore()),
  memory: on(memoryStore()),
});

export const currentCache = (): Cache => caches.get(setting('store'));

export const tagOf = (event: string): string => `event:${event}`;

export async function network(request: Request): Promise<Response> {
  if (setting('offline')) throw new TypeError('Offline');
  request.headers.set('x-latency', setting('latency'));
  if (setting('fail')) request.headers.set('x-fail', 'yes');
  if (setting('refuse')) request.headers.set('x-refuse', 'yes');
  return fetch(request);
}

export async function get<T>(path: string): Promise<Result<T>> {
  const cache = currentCache();
  const cachedFetch = createFetch(cache, {
    fetch: network,
    strategy: 'cache-first',
    ttl: setting('ttl'),
    staleIfError: '30d',
    timeout: '1s',
    routes: [{ match: '/api/events/:name/:example', tags: ({ url }) => tagOf(url.split('/').at(-2) ?? '') }],
  });

  let tier: 'hot' | 'store' = 'store';
  let stored: number | undefined;
  const stop = cache.on('*', (event) => {
    if (!('size' in event) || !event.key.endsWith(path)) return;
    stored = event.size;
    if (event.type === 'hit') tier = event.tier;
  });
  const started = performance.now();
  try {
    const response = await cachedFetch(path);
    if (!response.ok) throw new Error(`The server answered ${response.status}`);
    const body = await response.blob();
    const report = response.headers.get('cache-status') ?? '';
    const source = report.includes('ttl=-') ? 'stale' : report.includes('hit') ? tier : 'network';
    return {
      path,
      source,
      ms: performance.now() - started,
      raw: body.size,
      stored,
      value: JSON.parse(await body.text()),
    };
  } catch (error) {
    return { path, source: 'failed', ms: performance.now() - started, problem: (error as Error).message };
  } finally {
    stop();
  }
}
