import { openDB } from 'idb';
import { createOutbox } from 'stashline/outbox';
import { type Entrant, race, summarize, type Timing } from '../race.js';
import { type Row, type Section, show, versus } from '../rows.js';
import { readmeCache } from './readme-cache.js';
import { smallValue } from './workloads.js';

const SIZES = [10, 10_000];
const CALLS = 20;

/** A lane of `size` writes, whose server answers only when it is told to. */
async function backlog(size: number): Promise<Record<'add' | 'send', Entrant>> {
  let allowed = 0;
  let wake = (): void => {};
  async function send(): Promise<void> {
    while (!allowed) {
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
    allowed--;
  }
  const outbox = createOutbox(readmeCache(`outbox-${size}`)(), { save: { send, timeout: '1h' } });
  await Promise.all(Array.from({ length: size }, (_, i) => outbox.add('save', smallValue(i))));

  async function addSome(): Promise<void> {
    for (let i = 0; i < CALLS; i++) await outbox.add('save', smallValue(i));
  }
  const sendSome = (): Promise<void> =>
    new Promise((resolve) => {
      let left = CALLS;
      const stop = outbox.on('done', () => --left || resolve(stop()));
      allowed = CALLS;
      wake();
    });
  return { add: { name: '', run: addSome, after: sendSome }, send: { name: '', before: addSome, run: sendSome } };
}

const byBacklog: Section = async () => {
  const backlogs = [await backlog(SIZES[0]), await backlog(SIZES[1])];
  const rows: Row[] = [];
  for (const [step, work] of [
    ['add', 'Adding'],
    ['send', 'Sending'],
  ] as const) {
    const [few, many] = await race(
      backlogs.map((each) => each[step]),
      11,
    );
    rows.push({
      work: `${work} one write in an outbox, with 10 and 10,000 waiting`,
      ours: `${show(few, CALLS)}, ${show(many, CALLS)}`,
      beside: 'with 10 over with 10,000',
      ratio: few.median / many.median,
      target: 1 / 1.25,
    });
  }
  return rows;
};

const never = (): Promise<never> => new Promise(() => {});

/** Behind a write that the server does not answer, as on a device that is offline. */
async function adding(): Promise<Row> {
  const outbox = createOutbox(readmeCache('outbox-add')(), { save: { send: never, timeout: '1h' } });
  const db = await openDB('outbox-put', 1, { upgrade: (made) => void made.createObjectStore('writes') });
  let count = 0;
  function put(value: unknown): Promise<void> {
    const transaction = db.transaction('writes', 'readwrite', { durability: 'strict' });
    void transaction.store.put(value, count);
    return transaction.done;
  }
  const oneByOne = (store: (value: unknown) => Promise<unknown>) => async (): Promise<void> => {
    for (let i = 0; i < CALLS; i++) await store(smallValue(count++));
  };
  const [ours, plain] = await race(
    [
      { name: '', run: oneByOne((value) => outbox.add('save', value)) },
      { name: 'one IndexedDB put with strict durability', run: oneByOne(put) },
    ],
    21,
  );
  await outbox.close();
  return versus('`add` in an outbox', ours, [plain], 1 / 2, CALLS);
}

const DRAINED = [200, 2000];

/** The time for each write, from the first answer until the queue is empty, while a view follows each change. */
function drainOf(size: number): Entrant {
  const cache = readmeCache(`outbox-drain-${size}`)();
  let open = (): void => {};
  let opened: Promise<void>;
  const outbox = createOutbox(cache, {
    edit: {
      send: (_: number) => opened,
      timeout: '1h',
      optimistic: (id) => ({
        rows: (rows: { id: number }[] = []) => rows.map((row) => (row.id === id ? { id, isDone: true } : row)),
      }),
    },
  });
  outbox.on('change', () => void outbox.view('rows'));
  let last: Promise<unknown>;
  return {
    name: '',
    async before() {
      opened = new Promise((resolve) => {
        open = resolve;
      });
      await cache.clear();
      await cache.set(
        'rows',
        Array.from({ length: 50 }, (_, id) => ({ id })),
      );
      const added = await Promise.all(Array.from({ length: size }, (_, i) => outbox.add('edit', i % 50)));
      last = added[size - 1].done;
    },
    run() {
      open();
      return last;
    },
  };
}

async function draining(): Promise<Row> {
  const [few, many] = await race(DRAINED.map(drainOf), 3);
  return {
    work: 'Each write of a drain under an open view, with 200 and 2,000 waiting',
    ours: `${show(few, DRAINED[0])}, ${show(many, DRAINED[1])}`,
    beside: 'with 200 over with 2,000',
    ratio: few.median / DRAINED[0] / (many.median / DRAINED[1]),
    target: 1 / 1.25,
  };
}

interface Start {
  /** From the import until a view has the cached value, for which the outbox must have read its writes. */
  time: number;
  /** Until the first file has been handed to `send`. */
  longestTask: number;
}

/** In a new frame, which compiles the script and opens the store. */
async function startOn(database: string): Promise<Start> {
  const frame = document.body.appendChild(document.createElement('iframe'));
  frame.srcdoc = `<script type="module">
    const started = performance.now();
    // A timer that keeps firing is late by the length of the task that held it up.
    let [longestTask, tick] = [0, started];
    setInterval(() => ([longestTask, tick] = [Math.max(longestTask, performance.now() - tick), performance.now()]));
    const { createCache, createOutbox, deviceKey, indexedDbStore } = await import('/outbox-app.js?${Math.random()}');
    const cache = createCache({ name: 'app', store: indexedDbStore({ database: '${database}', maxBytes: '50MB' }), encryption: { key: deviceKey() } });
    const outbox = createOutbox(cache, { upload: { send: () => new Promise(() => {}) } });
    const time = (await outbox.view('rows')) && performance.now() - started;
    await new Promise((resolve) => setTimeout(resolve, 400));
    await outbox.close();
    await cache.close();
    parent.postMessage({ time, longestTask });
  </script>`;
  const { data } = await new Promise<MessageEvent>((resolve) => addEventListener('message', resolve, { once: true }));
  frame.remove();
  if (!data.time) throw new Error('The view was empty.');
  return data;
}

async function leaveFiles(count: number): Promise<string> {
  const database = `outbox-files-${count}`;
  const cache = readmeCache(database)();
  const outbox = createOutbox(cache, { upload: { send: (_: File) => never(), timeout: '1h' } });
  await cache.set('rows', [1]);
  const bytes = new Uint8Array(2_000_000);
  for (let at = 0; at < bytes.length; at += 50_000) crypto.getRandomValues(bytes.subarray(at, at + 50_000));
  for (let i = 0; i < count; i++) await outbox.add('upload', new File([bytes], `${i}.jpg`));
  await outbox.close();
  await cache.close();
  return database;
}

async function starting(): Promise<Row[]> {
  const databases = [await leaveFiles(100), await leaveFiles(0)];
  const starts = databases.map((): Start[] => []);
  const rounds = 15;
  await race(
    databases.map((name, i) => ({ name, run: async () => starts[i].push(await startOn(name)) })),
    rounds,
  );
  const [full, empty] = starts.map((each) => each.slice(-rounds));
  const timing = (samples: Start[]): Timing =>
    summarize(
      'with none',
      samples.map(({ time }) => time),
    );
  const longest = Math.max(...full.map(({ longestTask }) => longestTask));
  return [
    versus('Starting an outbox with 100 files of 2 MB waiting', timing(full), [timing(empty)], 1 / 2),
    {
      work: 'The longest task in those starts',
      ours: `${longest.toFixed(0)} ms`,
      beside: '50 ms',
      ratio: 50 / longest,
      target: 1,
    },
  ];
}

export const outbox: Section = async () => [
  await adding(),
  await draining(),
  ...(await starting()),
  ...(await byBacklog()),
];
