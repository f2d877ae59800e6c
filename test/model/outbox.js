// The model of the outbox: up to three tabs add writes and send them to a server that honours idempotency keys, while
// the test holds and fails store calls and requests, kills tabs, clears the cache, moves the clock either way, fills the
// device, and damages records or seals them under another key.
import fc from 'fast-check';
import { CacheError, createCache } from 'stashline';
import { createOutbox } from 'stashline/outbox';
import { STORES } from './stores.js';
import { createWorld, settle } from './world.js';

const [tab, nth] = [fc.nat(2), fc.nat(9)];
const step = (weight, type, fields) => ({ weight, arbitrary: fc.record({ type: fc.constant(type), ...fields }) });

const DAMAGE = ['missing', 'corrupt', 'locked'];

export const scenario = (stores = ['memory', 'tiered', 'locked', 'sql', 'opfs']) =>
  fc.record({
    store: fc.constantFrom(...stores),
    steps: fc.array(
      fc.oneof(
        step(8, 'add', { tab, lane: fc.constantFrom('a', 'b'), usesRef: fc.boolean() }),
        step(16, 'pass', { nth, times: fc.constantFrom(1, 2, 3, 5, 8, 13, 30) }),
        step(3, 'fail', { nth }),
        step(3, 'refuse', { status: fc.constantFrom(401, 429, 500, 'page') }),
        step(1, 'putBack', { ms: fc.constantFrom(5000, 3e8) }),
        step(1, 'fill', { isFull: fc.constantFrom(true, true, false) }),
        step(2, 'damage', {
          record: fc.constantFrom('head', 'head', 'status', 'body'),
          nth,
          how: fc.constantFrom(...DAMAGE),
        }),
        step(2, 'elapse', { ms: fc.constantFrom(100, 1000, 6000) }),
        step(1, 'flush', { tab }),
        step(1, 'discard', { tab, nth }),
        step(1, 'kill', { tab }),
        step(1, 'leave', { tab, calls: fc.integer({ min: 1, max: 8 }) }),
        step(1, 'clear', { tab }),
      ),
      { minLength: 10, maxLength: 60, size: 'max' },
    ),
    merges: fc.constantFrom(false, false, false, true),
  });

const MERGING = {
  subject: ({ lane }) => lane,
  merge: (waiting, { n }) => ({ ...waiting, joined: [...(waiting.joined ?? []), n] }),
};

const FOR_EVER = new Promise(() => {});

export async function play({ store: kind, steps, merges }) {
  const world = createWorld();
  const { store, signalled } = STORES[kind](world);
  const log = { calls: 0, reads: [], adds: [], clears: [], sends: [], effects: [], signalled, isTroubled: false };
  const refusals = [];
  const unsettled = new Set();
  let turn = 0;
  const device = { isFull: false, putBack: 0 };
  /** The ids of the records that no key opens, until they are next written. */
  const locked = new Set();

  const onDevice = (connection) => ({
    invalidate: connection.invalidate,
    async read(ids, exact) {
      const items = await connection.read(ids, exact);
      return items.map((item, i) => (item && locked.has(ids[i]) ? new CacheError('DECRYPT_FAILED', 'injected') : item));
    },
    async write(writes) {
      if (device.isFull && writes.some(({ item }) => item)) {
        return writes.map(() => new CacheError('QUOTA_EXCEEDED', 'injected'));
      }
      const outcomes = await connection.write(writes);
      for (const [i, { id }] of writes.entries()) if (outcomes[i] === true) locked.delete(id);
      return outcomes;
    },
  });

  async function damage(id, how) {
    if (how === 'locked') return void locked.add(id);
    const ignore = () => {};
    const context = { root: 'default/', clock: Date.now, changed: ignore, report: ignore, keepAlive: ignore };
    const connection = await store().open(context);
    const [item] = await connection.read([id], true);
    const corrupted = how === 'corrupt' && item?.bytes && { item: { ...item, bytes: item.bytes.slice(1) } };
    if (item?.bytes) await connection.write([{ id, expect: item.bytes, ...corrupted }]);
  }

  function open() {
    const self = { isDead: false, calls: 0 };
    const inner = store();
    const unlessDead =
      (call) =>
      async (...args) => {
        if (self.isDead) await FOR_EVER;
        self.calls++;
        const result = await call(...args).finally(() => {
          self.calls--;
          self.lastCallEndedAt = turn++;
        });
        return self.isDead ? FOR_EVER : result;
      };
    async function connect(context) {
      const connection = await inner.open(context);
      const calls = Object.entries(onDevice(connection)).map(([name, call]) => [name, unlessDead(call)]);
      return Object.assign(Object.create(connection), Object.fromEntries(calls));
    }
    const serve = world.gated(({ n, joined = [] }, key) => {
      const status = refusals.shift();
      if (status) return status === 'page' ? new Response('<h1>Sign in</h1>') : new Response(null, { status });
      if (!log.effects.some((effect) => effect.key === key))
        log.effects.push(...[n, ...joined].map((n) => ({ n, key })));
      return Response.json({ id: `id of ${n}`, joined });
    });
    function send(input, { idempotencyKey, signal }) {
      const attempt = { ...input, tab: self, at: turn++, signal };
      attempt.rivals = log.sends.filter((other) => !other.isOver && !other.signal.aborted && !other.tab.isDead);
      log.sends.push(attempt);
      return serve(input, idempotencyKey).finally(() => Object.assign(attempt, { isOver: true }));
    }
    self.cache = createCache({ store: { ...inner, open: connect }, clock: () => Date.now() - device.putBack });
    self.cache.on('error', () => {});
    self.outbox = createOutbox(self.cache, {
      save: { send: unlessDead(send), expect: 'json', ...(merges && MERGING) },
    });
    return self;
  }

  const tabs = [open(), open(), open()];
  function track(self, work) {
    const call = { self };
    log.calls++;
    unsettled.add(call);
    work.catch(() => {}).then(() => unsettled.delete(call));
  }
  const ACTIONS = {
    add({ lane, usesRef }, self) {
      const parent = usesRef && !merges ? log.adds.findLast((add) => add.tab === self && add.ref) : undefined;
      const add = { n: log.adds.length, tab: self, lane, parent, calledAt: turn++ };
      log.adds.push(add);
      const adding = self.outbox.add('save', { n: add.n, lane, parent: parent?.ref.id }, { lane });
      const follow = async ({ id, ref, done }) => {
        Object.assign(add, { id, ref, resolvedAt: turn++ });
        log.reads.push({ n: add.n, result: await done });
      };
      track(self, adding.then(follow));
    },
    async pass({ nth, times }) {
      for (let i = 0; i < times; i++) {
        world.gates.splice(nth % (world.gates.length || 1), 1)[0]?.pass();
        await settle();
      }
    },
    fail({ nth }) {
      log.isTroubled = true;
      world.gates.splice(nth % (world.gates.length || 1), 1)[0]?.fail();
    },
    refuse: ({ status }) => refusals.push(status),
    elapse({ ms }) {
      log.isTroubled = true;
      return world.elapse(ms);
    },
    putBack({ ms }) {
      device.putBack += ms;
    },
    fill({ isFull }) {
      device.isFull = isFull;
      log.isTroubled = log.wasFull = true;
    },
    damage({ record, nth, how }) {
      const add = record === 'head' ? {} : log.adds[nth];
      if (record !== 'head' && !add?.id) return;
      log.isTroubled = log.wasDamaged = true;
      add.damages = [...(add.damages ?? []), `${record} ${how}`];
      const key = { head: 'head', status: add.id, body: `${add.id}.body` }[record];
      damage(`default/%outbox/:${key}`, how).catch(() => {});
    },
    flush: (_, self) => track(self, self.outbox.flush()),
    discard({ nth }, self) {
      const add = log.adds[nth];
      if (add?.id) track(self, self.outbox.discard(Object.assign(add, { isDiscarded: true }).id));
    },
    kill({ tab }, self) {
      Object.assign(self, { isDead: true, killedAt: turn++ });
      tabs[tab] = open();
    },
    /** Once all is quiet, a tab leaves partway through an `add`. Another adds at once, and a third opens later. */
    async leave({ tab, calls }, self) {
      const passAll = () => ACTIONS.pass({ nth: 0, times: 60 });
      await passAll();
      ACTIONS.add({ lane: 'a' }, self);
      await settle();
      await ACTIONS.pass({ nth: 0, times: calls });
      Object.assign(self, { isDead: true, killedAt: turn++ });
      await passAll();
      ACTIONS.add({ lane: 'a' }, tabs[(tab + 1) % 3]);
      await settle();
      await passAll();
      tabs[tab] = open();
    },
    clear(_, self) {
      const clear = { tab: self, calledAt: turn++ };
      log.clears.push(clear);
      const clearing = self.cache.clear().then(() => Object.assign(clear, { resolvedAt: turn++ }));
      track(
        self,
        clearing.finally(() => Object.assign(clear, { endedAt: turn++ })),
      );
    },
  };
  // A full device cannot note that a write is being sent, and damage is judged one write at a time.
  for (const each of steps.filter(({ type }) => !merges || !['fill', 'damage'].includes(type))) {
    await ACTIONS[each.type](each, tabs[each.tab]);
    await settle();
  }

  world.isCalm = true;
  refusals.length = 0;
  for (const gate of world.gates.splice(0)) gate.pass();
  if (device.putBack) {
    await settle();
    await world.elapse(90_000);
    log.unflushed = await tabs[0].outbox.list();
  }
  // The right key is back, in a tab of its own too.
  locked.clear();
  tabs.push(open());
  for (let round = 0; round < 3; round++) {
    await settle();
    for (const self of tabs) track(self, self.outbox.flush());
    await settle();
    await world.elapse(6000);
  }
  log.left = await Promise.all(tabs.map(({ outbox }) => outbox.list()));
  // Those whose ref is gone have failed, and hold back the writes that use theirs.
  for (const { id } of log.left[0]) await tabs[0].outbox.discard(id);
  await settle();
  await world.elapse(1000);
  log.unsettled = [...unsettled].filter(({ self }) => !self.isDead).length;
  return log;
}

function must(holds, problem) {
  if (!holds) throw new Error(problem);
}

export function check(log) {
  const { adds, clears, sends, effects, reads, left, unflushed = [], unsettled, signalled, isTroubled } = log;
  const mayBeCleared = (add) => clears.some(({ endedAt = Infinity }) => endedAt > add.calledAt);
  const isDiscarded = (add) => adds.some((each) => each.isDiscarded && each.id === add.id);
  const mayBeGone = (add) => isDiscarded(add) || mayBeCleared(add) || (add.parent && mayBeGone(add.parent));
  const placeOf = (add) => effects.findIndex(({ n }) => n === add.n);

  const isListed = (add) => left.some((list) => list.some(({ id }) => id === add.id));
  const isDamaged = (add) => !!add && (!!add.damages || isDamaged(add.parent));
  // Nothing is left of a write that has lost both its records.
  const isDestroyed = ({ damages = [] }) =>
    ['status', 'body'].every((record) => damages.some((each) => each.startsWith(record)));
  /** When its `add` resolved, or else when its tab was dead and the store had done all that it asked. */
  const endOf = ({ resolvedAt, tab }) =>
    resolvedAt ??
    (tab.isDead && !tab.calls && !log.wasDamaged ? Math.max(tab.killedAt, tab.lastCallEndedAt) : Infinity);

  for (const add of adds) {
    const count = effects.filter(({ n }) => n === add.n).length;
    must(count <= 1, `Write ${add.n} took effect twice.`);
    if (mayBeGone(add) || isDestroyed(add)) continue;
    // On a full device, a result is known only to the tab that got it.
    const mayWait = isDamaged(add) || (add.parent && log.wasFull);
    must(count === 1 || !add.resolvedAt || (mayWait && isListed(add)), `Write ${add.n} was lost.`);
    if (mayWait) continue;
    for (const later of adds.filter(({ lane, calledAt }) => lane === add.lane && calledAt > endOf(add))) {
      must(placeOf(later) < 0 || placeOf(later) > placeOf(add), `Write ${later.n} overtook write ${add.n}.`);
    }
  }
  const isHeld = unflushed.some(({ state }) => state === 'paused' || state === 'failed');
  must(isHeld || !unflushed.length, 'A wait grew longer when the clock was put back.');
  for (const { n, lane, parent, at, rivals } of sends) {
    const add = adds[n];
    must(parent === (add.parent && `id of ${add.parent.n}`), `Write ${n} was sent with ${parent} for its ref.`);
    // A sender whose store calls stall or fail cannot show that it is alive.
    must(
      isTroubled ||
        clears.length ||
        adds.some(({ isDiscarded }) => isDiscarded) ||
        !rivals.some((other) => other.lane === lane),
      `Two outboxes sent lane ${lane} at once.`,
    );
    for (const clear of clears.filter(({ calledAt, resolvedAt }) => add.resolvedAt < calledAt && resolvedAt < at)) {
      // With no signals, an outbox that had claimed the write already cannot know.
      const sinceThen = sends.filter((each) => each.n === n && each.at > clear.resolvedAt);
      must(
        !signalled && new Set(sinceThen.map(({ tab }) => tab)).size === sinceThen.length,
        `Write ${n} was sent after clear().`,
      );
    }
  }
  for (const { n, result } of reads)
    must(result?.id === `id of ${n}` || result?.joined.includes(n), `Write ${n} gave the wrong result.`);
  must(!unsettled, 'A call never settled.');
  const mayBeHeld = (add) => mayBeGone(add) || isDamaged(add.parent) || (add.parent?.parent && log.wasFull);
  for (const list of left) {
    const stuck = list.filter(({ state, input }) => state !== 'failed' && !mayBeHeld(adds[input.n]));
    must(!stuck.length, `Write ${stuck[0]?.input.n} is still waiting.`);
  }
}
