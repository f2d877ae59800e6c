// Bugs that the model test must catch: in the source of a file, this text becomes that, and one store shows it.
export const PLANTED = {
  'a change leaves the hot copy': ['cache/core.js', 'hot.drop(change);', '', 'memory'],
  'a read under way warms the hot tier with what was replaced': [
    'state/hot-tier.js',
    'hasChanged(ticket, entry.tags)',
    'false',
    'memory',
  ],
  'a caller joins a load from before an invalidation': [
    'load/shared-loads.js',
    'turn < call.ticket.turn && (',
    'false && (',
    'memory',
  ],
  'a write does not wait for an earlier one': [
    'state/order.js',
    'waitFor(earlier ? [earlier] : [],',
    'waitFor([],',
    'memory',
  ],
  'an expired entry is fresh for a second more': [
    'state/freshness.js',
    'entry.expiresAt + window &&',
    'entry.expiresAt + window + 1000 &&',
    'memory',
  ],
  'a change leaves the value that is being written behind': ['state/hot-tier.js', 'held.delete(id);', '', 'memory'],
  'a read-modify-write does not outdate earlier loads': [
    'write/read-modify-write.js',
    "announce({ type: 'write', ids: [id] }, ticket.turn);",
    '',
    'memory',
  ],
  'compare-and-set always applies': [
    'store/items.js',
    'if (expect === undefined) return',
    'if (true) return',
    'memory',
  ],
  'an upper tier that failed to drop a copy is trusted': ['store/tiered.js', '|| bypass.has(copy.id)', '', 'tiered'],
  "a load ignores another process's invalidation": [
    'store/bytes/store.js',
    'fence && [...fence]',
    'false && [...fence]',
    'locked',
  ],
  'a lost mark counts as never written': ['store/bytes/marks.js', "(lossy ? undefined : '')", "''", 'lossy'],
  'SQL stores a fenced write': ['sql/writes.js', "=> typeof fence === 'number'", '=> false', 'sql'],
  'D1 stores a fenced write': ['sql/writes.js', "check = typeof fence === 'number'", 'check = false', 'd1'],
  "KV's lagging reads are believed": ['store/bytes/store.js', 'backend.lag ? hideLag', 'false ? hideLag', 'kv'],
  'a write that KV refused counts as done': ['kv/backend.js', 'if (mayGiveUp) return false;', 'return true;', 'kv'],
  'a waiter is left hanging': [
    'load/run-load.js',
    'load.loaded = await callLoader(load);',
    'load.loaded = await callLoader(load).catch(() => new Promise(() => {}));',
    'memory',
  ],
};
