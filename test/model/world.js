// Time and concurrency under the test's control: every timer is virtual, and every store call and loader waits at a
// gate until a step lets it through or fails it.
const { setImmediate } = globalThis;

export const settle = () => new Promise((resolve) => setImmediate(resolve));

export function createWorld() {
  const timers = new Set();
  let seed = 1;
  const world = {
    now: 1.7e12,
    /** When a call that had been held for long last went on. */
    lastStall: 0,
    gates: [],
    /** While set, gates are open. */
    isCalm: false,
    /** While set, the gates of loaders stay shut all the same. */
    holdsLoaders: false,

    /** `fault` is the message that a step may make it fail with. */
    gate(fault = 'injected', isLoader = false) {
      if (world.isCalm && !(isLoader && world.holdsLoaders)) return Promise.resolve();
      const since = world.now;
      return new Promise((pass, reject) =>
        world.gates.push({ isLoader, pass, fail: () => reject(new Error(fault)) }),
      ).finally(() => {
        if (world.now - since > 1000) world.lastStall = world.now;
      });
    },

    /** A call can be held or lost on its way there, or on its way back. */
    gated:
      (work, fault) =>
      async (...args) => {
        await world.gate(fault);
        const result = await work(...args);
        await world.gate();
        return result;
      },

    async elapse(ms) {
      const until = world.now + ms;
      for (;;) {
        const [next] = [...timers].filter(({ at }) => at <= until).sort((a, b) => a.at - b.at);
        if (!next) break;
        world.now = Math.max(world.now, next.at);
        if (next.every) next.at = world.now + next.every;
        else timers.delete(next);
        next.run();
        await settle();
      }
      world.now = until;
    },
  };

  globalThis.setTimeout = (run, ms = 0) => {
    const timer = { run, at: world.now + ms };
    timers.add(timer);
    return timer;
  };
  globalThis.setInterval = (run, every) => Object.assign(setTimeout(run, every), { every });
  globalThis.clearTimeout = globalThis.clearInterval = (timer) => timers.delete(timer);
  Date.now = () => world.now;
  Math.random = () => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return seed / 2 ** 32;
  };
  return world;
}
