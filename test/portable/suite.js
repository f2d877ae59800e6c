// Declares cases that run the same in every runtime. test/portable.spec.js drives them.
import { expect } from 'chai';
import { CacheError, createCache } from 'stashline';
import { manualClock, testStore } from 'stashline/testing';
import { ALL_RUNTIMES, BROWSERS, STORES } from './stores.js';

export { expect };

export const cases = new Map();
/** Filled by the host with rejections that nothing handled. Any of them fails the case. */
export const unhandled = [];

export const SECRET = 'a secret that is only for these tests';

function declare(name, details) {
  if (cases.has(name)) throw new Error(`Two cases are named: ${name}`);
  cases.set(name, details);
}

/** A case on the memory store. */
export const test = (name, run, runtimes = ALL_RUNTIMES) => declare(name, { runtimes, steps: [run], kind: STORES[0] });

/** A case with an input so large that only `npm run test:all` runs it. */
export const largeTest = (name, run, runtimes = ALL_RUNTIMES) =>
  declare(name, { runtimes, steps: [run], kind: STORES[0], wideIn: runtimes });

/** In each runtime, `npm test` runs every case on these stores, and the conformance suite on the others. */
const MAIN_STORES = { chromium: ['indexeddb'], workerd: ['kv'], deno: ['deno-kv'], node: ['memory'] };

/** A case for each store that has the traits. With several steps, the runtime restarts between them. */
export function onStores(traits, name, ...steps) {
  const restartAt = steps.map((step) => step.at);
  for (const kind of STORES) {
    if (kind.traits.includes('variant') && !name.startsWith('conformance')) continue;
    if (!traits.split(' ').every((trait) => !trait || kind.traits.includes(trait))) continue;
    const runtimes = kind.runtimes.filter((runtime) => BROWSERS.includes(runtime) || !restartAt.some(Boolean));
    const wideIn = runtimes.filter(
      (each) => !MAIN_STORES[each]?.includes(kind.name) && !name.startsWith('conformance'),
    );
    if (runtimes.length) declare(`${name} (${kind.name})`, { runtimes, steps, kind, restartAt, wideIn });
  }
}

/** A case for each of the stores named. */
export function onStore(names, name, step) {
  for (const kind of names.map((wanted) => STORES.find((each) => each.name === wanted))) {
    declare(`${name} (${kind.name})`, { runtimes: kind.runtimes, steps: [step], kind });
  }
}

export const everyStore = (name, run) => onStores('', name, run);

/** Marks a step as one for a page at this path, which makes its case a browser's. */
export const atPath = (at, step) => Object.assign(step, { at });

export const pause = (ms = 0) => new Promise((resolve) => setTimeout(resolve, ms));

/** Waits for background work to reach a state. The limit is for a hang alone, so a busy machine cannot reach it. */
export async function until(holds) {
  const limit = performance.now() + 60_000;
  while (!(await holds())) {
    if (performance.now() > limit) throw new Error(`This never came true: ${holds}`);
    await pause(10);
  }
}

export function deferred() {
  const parts = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
}

/** A loader that counts its calls, and gives the next of `values` (the last, from then on). */
export function counting(...values) {
  const loader = async () => {
    const value = values[Math.min(loader.calls++, values.length - 1)];
    if (value instanceof Error) throw value;
    return value;
  };
  loader.calls = 0;
  return loader;
}

/** A loader that the case settles. `started` resolves with its context. */
export function held() {
  const result = deferred();
  const started = deferred();
  const loader = (context) => {
    loader.calls++;
    started.resolve(context);
    return result.promise;
  };
  return Object.assign(loader, { calls: 0, started: started.promise, resolve: result.resolve, reject: result.reject });
}

export const never = () => {
  throw new Error('This loader should not have run.');
};

export async function collect(iterable) {
  const all = [];
  for await (const each of iterable) all.push(each);
  return all;
}

export const keysOf = async (cache, options) => (await collect(cache.keys(options))).sort();

export async function failure(work) {
  try {
    await (typeof work === 'function' ? work() : work);
  } catch (error) {
    return error;
  }
  throw new Error('This should have failed.');
}

export async function refused(work, code, message = '') {
  const error = await failure(work);
  expect(error, error.stack).to.be.instanceOf(CacheError);
  expect(error.code, error.message).to.equal(code);
  expect(error.message).to.include(message);
  return error;
}

function createContext(kind, place) {
  const caches = [];
  const errors = [];
  const background = [];
  const endings = [];
  const allowed = [];
  const clock = manualClock();
  const store = testStore(kind.make(place));
  const t = {
    ...place,
    kind,
    clock,
    store,
    makeStore: (options) => kind.make(place, options),
    engine: (key) => kind.engine(place, `default/:${key}`),
    /** A cache on this case's store and clock. Calling it again stands for a second user of the store. */
    cache(options) {
      const cache = createCache({ store, clock, waitUntil: (work) => background.push(work), ...options });
      cache.on('error', (event) => errors.push(event));
      caches.push(cache);
      return place.env?.wrapCache?.(cache) ?? cache;
    },
    /** The codes of the error events since the last call. A case fails on any that it did not ask about. */
    reported: () => errors.splice(0).map(({ code }) => code),
    /** Lets the case end with error events whose message has this text. */
    allow: (text) => allowed.push(text),
    /** Runs when the case has passed, before its caches close. */
    atEnd: (work) => endings.push(work),
    calls: (method) => store.calls.filter((call) => call.method === method),
    /** Waits for refreshes and other work that no call waits for. */
    async idle() {
      while (background.length) await Promise.all(background.splice(0));
    },
    /** Works on stored records from outside any cache. */
    async records(work) {
      const ignore = () => {};
      const connection = await store.open({
        root: 'default/',
        clock,
        changed: ignore,
        report: ignore,
        keepAlive: ignore,
      });
      try {
        return await work({
          get: async (id) => (await connection.read([id], true))[0],
          put: (item) => connection.write([{ id: item.id, item }]),
        });
      } finally {
        await connection.close?.();
      }
    },
  };
  const finish = async () => {
    await Promise.all(endings.map((work) => work()));
    await Promise.all(caches.map((cache) => cache.close()));
    const unexpected = errors.find(({ error }) => !allowed.some((text) => error.message.includes(text)));
    if (unexpected) throw new Error(`Unexpected error event: ${unexpected.error.stack}`);
  };
  return [t, finish];
}

export async function runCase({ name, step, ...place }, env) {
  const { kind, steps } = cases.get(name);
  try {
    if (kind.client) await env.connect(kind.client);
    const [t, finish] = createContext(kind, { ...place, env });
    const recorded = await steps[step](t);
    await finish();
    await pause();
    if (unhandled.length) throw new Error(`Unhandled rejection: ${unhandled[0]?.stack ?? unhandled[0]}`);
    return place.record ? { recorded } : null;
  } catch (error) {
    return `${error?.message}\n${error?.stack}`;
  } finally {
    unhandled.length = 0;
  }
}
