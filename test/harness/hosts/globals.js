import * as main from 'stashline';
import * as auto from 'stashline/auto';
import * as cacheApi from 'stashline/cache-api';
import * as http from 'stashline/http';
import * as indexedDb from 'stashline/indexeddb';
import * as opfs from 'stashline/opfs';
import * as outbox from 'stashline/outbox';

Object.assign(globalThis, main, auto, cacheApi, http, indexedDb, opfs, outbox, {
  reported: [],
  /** The README's cache, as the global `cache`, with the codes of its error events in `reported`. */
  start(options) {
    globalThis.cache = createCache({ store: indexedDbStore(), encryption: { key: deviceKey() }, ...options });
    cache.on('error', ({ code }) => reported.push(code));
  },
  codeOf: (work) =>
    work.then(
      () => 'no error',
      (error) => error.code,
    ),
});
