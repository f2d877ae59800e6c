// `createFetch` beside Workbox, in a real service worker. A request counts once its body has been read.
import { createFetch } from 'stashline/http';
import { ExpirationPlugin } from 'workbox-expiration';
import { CacheFirst } from 'workbox-strategies';
import { race } from '../race.js';
import { type Row, versus } from '../rows.js';
import { oneAtATime, pairsOf } from './calls.js';
import { readmeCache } from './readme-cache.js';
import { apiObjects, equalTo } from './workloads.js';

interface Client {
  name: string;
  fetch(url: string): Promise<Response>;
  /** Waits for its background work, and empties whatever it keeps in memory. */
  cool(): Promise<unknown>;
}

interface WorkerMessage extends MessageEvent {
  waitUntil(work: Promise<unknown>): void;
}

const REQUESTS = 100;

function stashline(writeBehind: boolean): Client {
  const open = readmeCache(`fetch-${writeBehind}`, { writeBehind });
  let cache = open();
  const wrap = () => createFetch(cache, { strategy: 'cache-first', ttl: '5m' });
  let cachedFetch = wrap();
  return {
    name: 'Stashline',
    fetch: (url) => cachedFetch(url),
    async cool() {
      const warm = cache;
      cache = open();
      cachedFetch = wrap();
      await cache.has('opened');
      await warm.close();
    },
  };
}

function workbox(event: WorkerMessage): Client {
  const plugins = [new ExpirationPlugin({ maxEntries: 10_000, maxAgeSeconds: 300 })];
  const strategy = new CacheFirst({ cacheName: 'workbox', plugins: plugins as never });
  const background: Promise<unknown>[] = [];
  return {
    name: 'Workbox',
    fetch(url) {
      const [response, done] = strategy.handleAll({ request: new Request(url), event });
      background.push(done);
      return response;
    },
    cool: () => Promise.all(background.splice(0)),
  };
}

async function measure(event: WorkerMessage): Promise<Row[]> {
  const values = (await apiObjects()).slice(0, REQUESTS);
  const check = equalTo(values);
  const clients = [stashline(false), stashline(true), workbox(event)];
  const visits = clients.map(() => 0);
  const time = (isMiss: boolean) =>
    race(
      clients.map(({ name, fetch, cool }, n) => ({
        name,
        before: () => isMiss && visits[n]++,
        run: () =>
          oneAtATime(pairsOf(values, `/api/${n}/${visits[n]}/object`), async ([url]) => (await fetch(url)).json()),
        async after(results: unknown[]) {
          check(results);
          await cool();
        },
      })),
      9,
    );
  const misses = await time(true);
  const hits = await time(false);
  return [
    versus('`createFetch` miss', misses[0], [misses[2]], undefined, REQUESTS),
    versus('`createFetch` miss, `writeBehind`', misses[1], [misses[2]], undefined, REQUESTS),
    versus('`createFetch` cold hit', hits[0], [hits[2]], undefined, REQUESTS),
  ];
}

addEventListener('message', (message) => {
  const event = message as WorkerMessage;
  const [port] = event.ports;
  event.waitUntil(measure(event).then(port.postMessage.bind(port), (error) => port.postMessage(`${error.stack}`)));
});
