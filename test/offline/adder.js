// Runs in each tab and in the service worker. It adds writes for as long as the server gives it numbers.
import { createCache } from 'stashline';
import { deviceKey, indexedDbStore } from 'stashline/indexeddb';
import { createOutbox } from 'stashline/outbox';

const cache = createCache({ store: indexedDbStore({ maxBytes: '50MB' }), encryption: { key: deviceKey() } });
const send = (n, { idempotencyKey, signal }) =>
  fetch(`/write?n=${n}`, { method: 'POST', headers: { 'idempotency-key': idempotencyKey }, signal });
const outbox = createOutbox(cache, { write: { send, timeout: '1s' } });
const isPage = 'document' in globalThis;

async function addAll() {
  for (let resolved = ''; ; ) {
    const { n, lane } = await (await fetch(`/next?resolved=${resolved}&by=${isPage ? 'tab' : 'worker'}`)).json();
    if (n === undefined) return;
    await outbox.add('write', n, { lane });
    resolved = n;
  }
}

if (isPage) {
  navigator.serviceWorker.register('/worker.js');
  navigator.serviceWorker.ready.then(({ active }) => active.postMessage('add'));
  globalThis.waiting = async () => (await outbox.list()).length;
  addAll();
} else {
  let adding;
  addEventListener('message', (event) => {
    adding ??= addAll();
    event.waitUntil(adding);
  });
}
