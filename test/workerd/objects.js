// A Worker that counts in a Durable Object, from outside it and from inside one of its own.
import { DurableObject, env } from 'cloudflare:workers';
import { createCache } from 'stashline';
import { durableObjectStore } from 'stashline/durable-object';
import { storeConformance } from 'stashline/testing';

export { CacheObject } from 'stashline/durable-object';

export class Own extends DurableObject {
  async conform() {
    const cases = storeConformance(() => durableObjectStore(this.ctx.storage));
    for (const { run } of cases) await run();
    return cases.length;
  }

  /** Gives what each kind of call makes of being the first after `deleteAll()`. */
  async startOver() {
    const cache = createCache({ store: durableObjectStore(this.ctx.storage) });
    const results = [];
    for (const call of [
      () => cache.has('n'),
      () => cache.increment('n'),
      () => cache.usage(),
      () => cache.delete('n'),
    ]) {
      await cache.set('n', 5);
      await this.ctx.storage.deleteAll();
      results.push(await call());
    }
    return results;
  }
}

const shared = createCache({ store: durableObjectStore(env.OBJECTS) });

export default {
  async fetch(request) {
    const { pathname } = new URL(request.url);
    if (pathname === '/inside') return Response.json(await env.OWN.getByName('a').conform());
    if (pathname === '/start-over') return Response.json(await env.OWN.getByName('b').startOver());
    // A cache of its own stands for another isolate.
    const cache = pathname === '/shared' ? shared : createCache({ store: durableObjectStore(env.OBJECTS) });
    return Response.json(await cache.increment('n'));
  },
};
