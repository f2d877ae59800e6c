// What Cloudflare's KV does and Miniflare's does not: late reads, cached misses, 429s and empty pages.

const LAG = 60_000;

/** Each call of `location()` gives a binding with its own read cache, over the same data. */
export function laggingKv(clock, { limitWrites = false, lagWrites = true, bulk = true } = {}) {
  const central = new Map();
  const lastWrite = new Map();
  const counts = { get: 0, put: 0, delete: 0, list: 0, refused: 0 };

  function location() {
    const cached = new Map();
    let listing;
    const write = async (method, key, stored) => {
      counts[method]++;
      if (limitWrites && Date.now() - lastWrite.get(key) < 1000) {
        counts.refused++;
        throw new Error(`KV ${method.toUpperCase()} failed: 429 Too Many Requests`);
      }
      lastWrite.set(key, Date.now());
      if (!lagWrites) cached.delete(key);
      if (stored) central.set(key, stored);
      else central.delete(key);
    };
    const read = (key) => {
      if (!(clock() < cached.get(key)?.until)) cached.set(key, { stored: central.get(key), until: clock() + LAG });
      return cached.get(key).stored?.value.slice(0) ?? null;
    };
    const asText = (buffer) => buffer && new TextDecoder().decode(buffer);
    return {
      async get(key) {
        counts.get++;
        return bulk && Array.isArray(key) ? new Map(key.map((each) => [each, asText(read(each))])) : read(`${key}`);
      },
      put: (key, value, { metadata }) => write('put', key, { value: value.slice(0), metadata }),
      delete: (key) => write('delete', key),
      async list({ prefix, cursor = '0' }) {
        counts.list++;
        if (!(clock() < listing?.until)) listing = { rows: [...central], until: clock() + LAG };
        const rows = listing.rows.filter(([name]) => name.startsWith(prefix));
        const page = Number(cursor);
        const keys = page % 2 ? rows.slice(page - 1, page + 1).map(([name, { metadata }]) => ({ name, metadata })) : [];
        return { keys, list_complete: page % 2 === 1 && page + 1 >= rows.length, cursor: `${page + 1}` };
      },
    };
  }
  const listAll = async ({ prefix }) => ({
    keys: [...central].filter(([name]) => name.startsWith(prefix)).map(([name, { metadata }]) => ({ name, metadata })),
    list_complete: true,
  });
  return { location, listAll, counts };
}
