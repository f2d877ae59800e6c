// An app that edits one document: through writes of its own, or through a route that has an outbox.
import { createCache } from 'stashline';
import { createFetch } from 'stashline/http';
import { indexedDbStore } from 'stashline/indexeddb';
import { opfsStore } from 'stashline/opfs';
import { createOutbox } from 'stashline/outbox';

const STORES = { indexeddb: indexedDbStore, opfs: opfsStore };

const realNow = Date.now;
Date.now = () => realNow() + Number(localStorage.getItem('clock'));

/** Calls `onStep` before and after each call of the store, and stands still for good if that says so. */
const withSteps = (store) => ({
  ...store,
  async open(context) {
    const connection = await store.open(context);
    const step = () => app.onStep?.() && new Promise(() => {});
    const stepping =
      (name) =>
      async (...args) => {
        await step();
        const result = await connection[name](...args);
        await step();
        return result;
      };
    app.connection = connection;
    return { ...connection, read: stepping('read'), write: stepping('write') };
  },
});

const textOf = (input) => input?.text ?? (input?.body && JSON.parse(new TextDecoder().decode(input.body)).text);

const app = {
  reported: [],

  async open({ store, way, key = 'a', previous = [], timeout, expect = 'json' }) {
    await app.close();
    const [own, ...older] = [key, ...previous].map((name) => name.repeat(32));
    const cache = createCache({ store: withSteps(STORES[store]()), encryption: { key: own, previous: older } });
    cache.on('error', ({ code }) => app.reported.push(code));
    const rules = { expires: 'doc', ...(expect && { expect }) };
    const send = (edit, { idempotencyKey, signal }) =>
      fetch('/api/doc', {
        method: 'PUT',
        headers: { 'idempotency-key': `"${idempotencyKey}"` },
        body: JSON.stringify(edit),
        signal,
      });
    const outbox = createOutbox(cache, { edit: { send, ...rules } }, { timeout });
    const routed = createFetch(cache, { routes: [{ match: '/api/*', outbox, ...rules }] });
    Object.assign(app, { cache, outbox, way, routed });
  },

  async close() {
    await app.outbox?.close();
    await app.cache?.close();
  },

  /** Gives `'accepted'` once the app may forget the edit, and otherwise why not. */
  async edit(text, padding = 0) {
    const noise = Array.from({ length: padding / 10 }, () => Math.random().toString(36).slice(2, 12)).join('');
    try {
      if (app.way === 'own') return (await app.outbox.add('edit', { text, noise })) && 'accepted';
      const response = await app.routed('/api/doc', { method: 'PUT', body: JSON.stringify({ text, noise }) });
      return response.ok ? 'accepted' : response.status;
    } catch (error) {
      return error.code ?? error.name;
    }
  },

  flush: () => app.outbox.flush(),
  login: async (path = '/api/login') => (await app.routed(path, { method: 'POST', body: 'password=secret' })).status,

  /** Each as its text, or the code of what keeps that from being read, and its state. */
  listed: async () =>
    (await app.outbox.list()).map(({ input, state, error }) => `${textOf(input) ?? error.code} ${state}`),

  async retryAll(options) {
    for (const { id } of await app.outbox.list()) await app.outbox.retry(id, options);
  },

  /** Takes up all the room that is left, with entries that may not be evicted. */
  async fill() {
    let count = 0;
    for (let size = 50_000; size >= 5; size /= 10) {
      const noise = () => crypto.getRandomValues(new Uint8Array(size));
      const fits = () =>
        app.cache.set(`filler ${count++}`, noise(), { pinned: true, tags: 'doc' }).then(
          () => true,
          () => false,
        );
      while (await fits());
    }
  },
};
globalThis.app = app;
