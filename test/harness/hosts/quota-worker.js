// Runs the portable suite in workerd within Cloudflare's quotas. Each call on a cache stands for an invocation.
import { runCase } from '../../portable/index.js';
import { createMeter, FREE, PAID } from '../quotas.js';

/** These put dozens of keys, or the work of many isolates, into one invocation. All others fit the free plan. */
const NEED_THE_PAID_PLAN = [
  /^conformance: (distinct ids|a large batch|invalidating tags).*cache-api/,
  /^(changing one entry among many|the 329 payloads).*cache-api/,
  /^a listing longer than a page.*kv/,
  /^(two encrypted caches that count|two outboxes that merge|with lockLoads, 8 caches).*d1/,
  /^frozen (cloudflare-cache|sqlite)/,
];

const meter = createMeter();
meter.caches();

/** Each turn of an outbox's records stands for an invocation too. */
function withInvokingTurns(api) {
  const inTurn = (...args) => {
    const turn = api.records.inTurn(...args);
    return (item) => meter.begin() ?? turn(item);
  };
  return { ...api, records: { ...api.records, inTurn } };
}

const invoking = (cache) =>
  new Proxy(cache, {
    get(target, name) {
      const member = target[name];
      const isCall = typeof member === 'function' && !/^(now|hash|stats|waitUntil|emit|on|peek)$/.test(String(name));
      if (!isCall) return member;
      return (...args) => {
        meter.begin();
        const result = member(...args);
        if (name === Symbol.for('stashline.layers.v1')) return withInvokingTurns(result);
        return name === 'namespace' || name === 'with' ? invoking(result) : result;
      };
    },
  });

export default {
  async fetch(request, env) {
    const call = await request.json();
    meter.allowances = NEED_THE_PAID_PLAN.some((name) => name.test(call.name)) ? PAID : FREE;
    // Setting over 1,000 keys in one call is more than any plan lets the upper tier follow.
    if (/^a listing longer than a page.*cache-api\+kv/.test(call.name)) meter.allowances = { ...PAID, cache: Infinity };
    meter.begin();
    const limited = { KV: meter.kv(env.KV), DB: meter.d1(env.DB), wrapCache: invoking };
    return Response.json(await runCase(call, limited));
  },
};
