// Damages each byte that an outbox has stored, in turn: in the OPFS store's two files, and in the records of any store.
import { createCache, memoryStore } from 'stashline';
import { createOutbox } from 'stashline/outbox';
import { expect, test, WIDE } from '../harness/fixtures.js';
import { onOpfs } from '../model/opfs-store.js';
import { memoryDisk } from '../opfs/memory-files.js';

const EDITS = ['one', 'two', 'three'];
const encryption = { key: 'a secret that is only for these tests' };
const UNHELD = {
  gated:
    (work) =>
    async (...args) =>
      work(...args),
};

async function visit(store, send, work) {
  const cache = createCache({ store, encryption });
  const reported = [];
  cache.on('error', ({ code }) => reported.push(code));
  const outbox = createOutbox(cache, { save: { send } });
  try {
    return await work(outbox, reported);
  } finally {
    await outbox.close();
    await cache.close();
  }
}

const leaveWaiting = (store) =>
  visit(
    store,
    () => Promise.reject(new TypeError('Failed to fetch')),
    async (outbox) => {
      for (const text of EDITS) await outbox.add('save', text);
      await outbox.flush();
    },
  );

/** What is wrong with the next visit to a damaged store, if anything. */
async function faultOf(store) {
  const sent = [];
  return visit(
    store,
    (text) => sent.push(text),
    async (outbox, reported) => {
      await outbox.add('save', 'four');
      await outbox.flush();
      const listed = await outbox.list();
      const missing = EDITS.filter((text) => !sent.includes(text));
      if (`${sent}` !== `${[...EDITS, 'four'].filter((text) => !missing.includes(text))}`) return `sent ${sent}`;
      if (missing.length > 1 || listed.length !== missing.length) return `sent ${sent}, and listed ${listed.length}`;
      if (listed.some(({ state, error }) => state !== 'failed' || error.code !== 'CORRUPT')) return 'listed as sound';
      return missing.length && !reported.includes('CORRUPT') ? 'not reported' : undefined;
    },
  ).catch((error) => error.message);
}

/** Each byte changed, and then the last one cut off. */
function* damaged(bytes) {
  for (const at of bytes.keys()) yield [at, bytes.map((byte, i) => (i === at ? byte ^ 0x10 : byte))];
  yield ['end', bytes.slice(0, -1)];
}

test(
  "each byte of OPFS's files can be damaged, and costs an outbox one write at most, which it lists",
  WIDE,
  async () => {
    test.slow();
    const disk = memoryDisk();
    await leaveWaiting(onOpfs(UNHELD, disk.files).store());
    const files = disk.contents();
    const faults = [];
    for (const [name, bytes] of Object.entries(files)) {
      expect(bytes.length).toBeGreaterThan(1000);
      for (const [at, changed] of damaged(bytes)) {
        const fault = await faultOf(onOpfs(UNHELD, memoryDisk({ ...files, [name]: changed }).files).store());
        if (fault) faults.push(`${name} at ${at}: ${fault}`);
      }
    }
    expect(faults).toEqual([]);
  },
);

test(
  "each byte of an outbox's records can be damaged, and costs it one write at most, which it lists",
  WIDE,
  async () => {
    test.slow();
    const connect = (store) => store.open({ root: 'default/', clock: Date.now, changed() {} });
    const first = memoryStore();
    await leaveWaiting(first);
    const [connection, items, faults] = [await connect(first), [], []];
    for await (const { id } of connection.list('default/')) items.push(...(await connection.read([id], true)));
    expect(items.length).toBe(8);
    for (const { id, bytes } of items) {
      for (const [at, changed] of damaged(bytes)) {
        const store = memoryStore();
        const writes = items.map((item) => ({
          id: item.id,
          item: item.id === id ? { ...item, bytes: changed } : item,
        }));
        await (await connect(store)).write(writes);
        const fault = await faultOf(store);
        if (fault) faults.push(`${id} at ${at}: ${fault}`);
      }
    }
    expect(faults).toEqual([]);
  },
);
