// The model of the outbox: up to three tabs add writes and send them to a server that honours idempotency keys, while
// the test holds and fails store calls and requests, kills tabs, clears the cache and moves the clock.
import fc from 'fast-check';
import { createCache } from 'stashline';
import { createOutbox } from 'stashline/outbox';
import { STORES } from './stores.js';
import { createWorld, settle } from './world.js';

const [tab, nth] = [fc.nat(2), fc.nat(9)];
const step = (weight, type, fields) => ({ weight, arbitrary: fc.record({ type: fc.constant(type), ...fields }) });

export const scenario = (stores = ['memory', 'tiered', 'locked', 'sql']) =>
  fc.record({
    store: fc.constantFrom(...stores),
    steps: fc.array(
      fc.oneof(
        step(8, 'add', { tab, lane: fc.constantFrom('a', 'b'), usesRef: fc.boolean() }),
        step(16, 'pass', { nth, times: fc.constantFrom(1, 2, 3, 5, 8, 13, 30) }),
        step(3, 'fail', { nth }),
        step(2, 'refuse', { status: fc.constantFrom(401, 429, 500) }),
        step(2, 'elapse', { ms: fc.constantFrom(100, 1000, 6000) }),
        step(1, 'flush', { tab }),
        step(1, 'discard', { tab, nth }),
        step(1, 'kill', { tab }),
        step(1, 'clear', { tab }),
      ),
      { minLength: 10, maxLength: 60, size: 'max' },
    ),
  });

const FOR_EVER = new Promise(() => {});

export async function play({ store: kind, steps }) {
  const world = createWorld();
  const { store, signalled } = STORES[kind](world);
  const log = { calls: 0, reads: [], adds: [], clears: [], sends: [], effects: [], signalled, isTroubled: false };
  const refusals = [];
  const unsettled = new Set();
  let turn = 0;

  function open() {
    const self = { isDead: false };
    const inner = store();
    const unlessDead =
      (call) =>
      async (...args) => {
        const result = await (self.isDead ? FOR_EVER : call(...args));
        return self.isDead ? FOR_EVER : result;
      };
    async function connect(context) {
      const connection = await inner.open(context);
      const calls = ['read', 'write', 'invalidate'].map((name) => [name, unlessDead(connection[name])]);
      return Object.assign(Object.create(connection), Object.fromEntries(calls));
    }
    const serve = world.gated(({ n }, key) => {
      if (refusals.length) return new Response(null, { status: refusals.shift() });
      if (!log.effects.some((effect) => effect.key === key)) log.effects.push({ n, key });
      return Response.json({ id: `id of ${n}` });
    });
    function send(input, { idempotencyKey, signal }) {
      const attempt = { ...input, tab: self, at: turn++, signal };
      attempt.rivals = log.sends.filter((other) => !other.isOver && !other.signal.aborted && !other.tab.isDead);
      log.sends.push(attempt);
      return serve(input, idempotencyKey).finally(() => Object.assign(attempt, { isOver: true }));
    }
    self.cache = createCache({ store: { ...inner, open: connect } });
    self.cache.on('error', () => {});
    self.outbox = createOutbox(self.cache, { save: { send: unlessDead(send) } });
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
      const parent = usesRef ? log.adds.findLast((add) => add.tab === self && add.ref) : undefined;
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
    flush: (_, self) => track(self, self.outbox.flush()),
    discard({ nth }, self) {
      const add = log.adds[nth];
      if (add?.id) track(self, self.outbox.discard(Object.assign(add, { isDiscarded: true }).id));
    },
    kill({ tab }, self) {
      self.isDead = true;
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
  for (const each of steps) {
    await ACTIONS[each.type](each, tabs[each.tab]);
    await settle();
  }

  world.isCalm = true;
  refusals.length = 0;
  for (const gate of world.gates.splice(0)) gate.pass();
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

export function check({ adds, clears, sends, effects, reads, left, unsettled, signalled, isTroubled }) {
  const mayBeCleared = (add) => clears.some(({ endedAt = Infinity }) => endedAt > add.calledAt);
  const mayBeGone = (add) => add.isDiscarded || mayBeCleared(add) || (add.parent && mayBeGone(add.parent));
  const placeOf = (add) => effects.findIndex(({ n }) => n === add.n);

  for (const add of adds) {
    const count = effects.filter(({ n }) => n === add.n).length;
    must(count <= 1, `Write ${add.n} took effect twice.`);
    if (!add.resolvedAt || mayBeGone(add)) continue;
    must(count === 1, `Write ${add.n} was lost.`);
    for (const later of adds.filter(({ lane, calledAt }) => lane === add.lane && calledAt > add.resolvedAt)) {
      must(placeOf(later) < 0 || placeOf(later) > placeOf(add), `Write ${later.n} overtook write ${add.n}.`);
    }
  }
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
  for (const { n, result } of reads) must(result?.id === `id of ${n}`, `Write ${n} gave the wrong result.`);
  must(!unsettled, 'A call never settled.');
  for (const list of left) {
    const stuck = list.filter(({ state, input }) => state !== 'failed' && !mayBeGone(adds[input.n]));
    must(!stuck.length, `Write ${stuck[0]?.input.n} is still waiting.`);
  }
}
