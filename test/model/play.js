// Plays a scenario on real caches, and notes every change and every result with when it began and ended.
import { CacheError, createCache } from 'stashline';
import { STORES } from './stores.js';
import { createWorld, settle } from './world.js';

const WAITS = [10, 300, 1100, 2500, 6000, 80_000];
const WINDOW = 30_000;
const ATOMIC = ['add', 'update', 'take', 'increment'];

export async function play({ store: name, caches: count, hot, timeout, steps }) {
  const world = createWorld();
  const traits = STORES[name](world);
  const log = { traits, count, changes: [], reads: [], counts: [], problems: [], calls: 0 };
  const pending = new Set();
  const aborts = [];
  let turn = 0;
  const clockOf = (cache) => world.now + (traits.skew?.[cache] ?? 0);
  const moment = (cache) => ({ turn: ++turn, time: world.now, clock: clockOf(cache), stall: world.lastStall });

  const caches = Array.from({ length: count }, (_, i) => {
    const cache = createCache({
      store: traits.store(),
      clock: () => clockOf(i),
      kernel: i ? 'wasm' : 'js',
      ...(!hot && { hot }),
    });
    cache.on('error', ({ code, error }) => /STORE_FAILED|TIMEOUT|LOAD_FAILED/.test(code) || log.problems.push(error));
    cache.on('set', (event) => {
      const load = !event.renewed && log.changes[event.value?.id];
      if (load?.kind === 'load') Object.assign(load, { end: moment(i), ok: true });
    });
    return cache;
  });

  function perform(step) {
    const cache = step.cache % count;
    const { key, inner, tags, ttl, window, force, writeBehind, pinned, version = 1, migrates = true } = step;
    const migrate = migrates ? (value) => ({ ...value, version }) : undefined;
    const view = (inner ? caches[cache].namespace('inner') : caches[cache]).with({ version, migrate });
    const options = { tags, ttl, pinned, ...(window && { [window]: WINDOW }) };
    const start = moment(cache);
    const mine = [];
    const change = (kind, more) => {
      const entry = { id: log.changes.length, kind, cache, inner, key, start, ...more };
      log.changes.push(entry);
      if (kind !== 'load') mine.push(entry);
      return entry;
    };
    const write = (kind, more) => change(kind, { tags, ttl, version, pinned, window: window ? WINDOW : 0, ...more });
    const saw = (value, more) => {
      const source = log.changes[value?.id];
      if (source?.kind === 'load' && source.cache === cache) source.given ??= moment(cache);
      return log.reads.push({
        call: step.do,
        cache,
        inner,
        key,
        start,
        end: moment(cache),
        value,
        version,
        migrates,
        ...more,
      });
    };
    const stamp = ({ id }) => ({ id, version });
    const statuses = {};
    const both = (values, more) => values.map((value, i) => saw(value, { key: 'ab'[i], ...more }));
    const loaded = (value, key) => saw(value, { key, loads: true, isStale: statuses[key] === 'stale' });
    const load = async (contexts) => {
      const entries = contexts.map(({ key, stale }) =>
        write('load', { key, start: moment(cache), pinned: pinned ?? stale?.pinned }),
      );
      if (timeout && step.hangs) await new Promise(() => {});
      await world.gate('injected', true);
      return entries.map((entry) => stamp(Object.assign(entry, { loaded: moment(cache) })));
    };
    const signal = () => aborts[aborts.push(new AbortController()) - 1].signal;
    const onStatus = (status, key) => Object.assign(statuses, { [key]: status });
    const loading = { ...options, force, writeBehind, timeout, onStatus };

    const calls = {
      get: () => view.get(key, { signal: signal() }).then(saw),
      getEntry: () =>
        view
          .getEntry(key)
          .then((entry) => saw(entry?.value, { takesStale: true, isStale: entry?.stale, pinned: entry?.pinned })),
      getMany: () => view.getMany(['a', 'b']).then(both),
      peek: async () => saw(view.peek(key), { mayMiss: true }),
      async entries() {
        for await (const [key, value] of view.entries()) saw(value, { key });
      },
      getOrSet: () =>
        view
          .getOrSet(key, async (context) => (await load([context]))[0], { ...loading, signal: signal() })
          .then((value) => loaded(value, key)),
      getOrSetMany: () =>
        view
          .getOrSetMany(['a', 'b'], (_, { each }) => load(each), loading)
          .then(([a, b]) => [loaded(a, 'a'), loaded(b, 'b')]),
      set: () => view.set(key, stamp(write('set')), options),
      setMany: () =>
        view.setMany(
          ['a', 'b'].map((key) => [key, stamp(write('set', { key }))]),
          options,
        ),
      add: () =>
        view.add(key, stamp(write('atomic')), options).then((added) => Object.assign(mine[0], { refused: !added })),
      update() {
        const entry = write('atomic');
        let last;
        const next = (current) => {
          last = current;
          return stamp(entry);
        };
        return view.update(key, next, options).then(() => saw(last, { own: entry }));
      },
      take() {
        const entry = change('delete');
        return view.take(key).then((value) => saw(value, { own: Object.assign(entry, { refused: !value }) }));
      },
      increment() {
        const tally = {};
        log.counts.push(tally);
        return caches[cache]
          .namespace('inner')
          .increment('n')
          .then((value) => Object.assign(tally, { value }));
      },
      touch: () => change('touch', { ttl }) && view.touch(key, ttl),
      expire: () => change('expire') && view.expire(key),
      delete: () => change('delete') && view.delete(key),
      expireByTag: () => change('expireTag', { tags }) && view.expireByTag(tags),
      deleteByTag: () => change('tag', { tags }) && view.deleteByTag(tags),
      deleteMatching: () => change('match') && view.deleteMatching(`${key}*`),
      clear: () => change('clear') && view.clear(),
      prune: () => view.prune(),
    };

    // Without compare-and-set, an edit from one cache can put back what another has just replaced.
    if (!traits.atomic && (ATOMIC.includes(step.do) || (count > 1 && /^(touch|expire)$/.test(step.do)))) return;
    log.calls++;
    const ended = (ok) => {
      for (const entry of mine) Object.assign(entry, { end: moment(cache), ok: ok && !entry.refused });
      pending.delete(step);
      return ok;
    };
    pending.add(step);
    return calls[step.do]().then(
      () => ended(true),
      (error) => {
        const isExpected =
          error instanceof CacheError
            ? error.code === 'STORE_FAILED' || (timeout && error.code === 'TIMEOUT')
            : /^injected$|aborted/.test(error.message);
        if (!isExpected) log.problems.push(error);
        return ended(false);
      },
    );
  }

  async function calm(holdsLoaders = false) {
    Object.assign(world, { isCalm: true, holdsLoaders });
    for (const gate of world.gates.splice(0)) {
      if (gate.isLoader && holdsLoaders) world.gates.push(gate);
      else gate.pass();
    }
    await settle();
  }

  const EVENTS = {
    pass: (pick) => world.gates.splice(pick % world.gates.length, 1)[0]?.pass(),
    fail: (pick) => world.gates.splice(pick % world.gates.length, 1)[0]?.fail(),
    calm: () => calm(),
    // A quick store and slow loaders, so that whole calls happen during a load.
    drain: () => calm(true),
    elapse: (pick) => world.elapse(WAITS[pick % WAITS.length]),
    abort: (pick) => aborts.at(-1 - (pick % 3))?.abort(),
    lose: (pick) => traits.lose?.(pick),
  };

  for (const step of steps) {
    if (step.do in EVENTS) await EVENTS[step.do](step.pick);
    else perform({ ...step });
    // Some calls are made in the same tick as the next.
    if (!step.force) await settle();
    world.isCalm = false;
  }

  /** A stream of callers with a sound loader gets through, whatever is hung. */
  async function outlastHungLoads() {
    await calm();
    let last;
    for (let waited = 0; waited <= timeout * 3; waited += 1000) {
      last = ['a', 'b'].map((key) => perform({ do: 'getOrSet', cache: 0, inner: false, key, tags: [], ttl: Infinity }));
      await settle();
      await world.elapse(1000);
    }
    Promise.all(last).then(
      (oks) => oks.includes(false) && log.problems.push(new Error('A hung load kept its callers')),
    );
  }

  if (timeout) await outlastHungLoads();
  // All faults end, and every cache reads every key: at once, and again when any lag has passed.
  for (const wait of [0, 80_000]) {
    await calm();
    await world.elapse(wait);
    for (let i = 0; i < count * 2; i++) perform({ do: 'getMany', cache: i >> 1, inner: i % 2 === 1 });
    await settle();
    for (let i = 0; i < 200 && pending.size; i++) await world.elapse(1000);
  }
  if (pending.size) log.problems.push(new Error(`These never settled: ${JSON.stringify([...pending])}`));
  else if (log.counts.length) log.total = (await caches[0].namespace('inner').get('n')) ?? 0;
  return log;
}
