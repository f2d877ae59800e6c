// The allowances for one invocation, which local workerd does not enforce. Each refuses as Cloudflare does.
export const FREE = { kv: 1000, d1: 50, cache: 50 };
export const PAID = { kv: 10_000, d1: 1000, cache: 1000 };

/** Counts the calls on the bindings that it wraps. `begin` starts a new invocation. */
export function createMeter(allowances = FREE) {
  const meter = { allowances, spent: {}, rows: { read: 0, written: 0 } };
  const spend = (service, message, count = 1) => {
    meter.spent[service] = (meter.spent[service] ?? 0) + count;
    if (meter.spent[service] > meter.allowances[service]) throw new Error(message);
  };
  const metered = (target, methods, ...allowance) =>
    Object.fromEntries(methods.map((name) => [name, async (...args) => spend(...allowance) ?? target[name](...args)]));

  return Object.assign(meter, {
    begin() {
      Object.assign(meter, { spent: {}, rows: { read: 0, written: 0 } });
    },
    kv: (binding) =>
      metered(binding, ['get', 'put', 'delete', 'list'], 'kv', 'Too many API requests by single worker invocation.'),
    /** Each statement of a batch counts as a query. */
    d1: (binding) => ({
      prepare: (sql) => binding.prepare(sql),
      async batch(statements) {
        spend('d1', 'Too many API requests by single worker invocation.', statements.length);
        const results = await binding.batch(statements);
        for (const { meta } of results) {
          meter.rows.read += meta.rows_read;
          meter.rows.written += meta.rows_written;
        }
        return results;
      },
    }),
    /** Meters every cache that is opened, until the function that it gives is called. */
    caches(change = (cache) => cache) {
      const { open } = caches;
      caches.open = async (name) =>
        change(metered(await open.call(caches, name), ['match', 'put', 'delete'], 'cache', 'Too many subrequests.'));
      return () => {
        caches.open = open;
      };
    },
  });
}
