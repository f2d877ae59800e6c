import { setTimeout as pause } from 'node:timers/promises';
import { startWorker } from '../../scripts/test/workerd.js';
import { test as base, expect } from '../harness/fixtures.js';

const test = base.extend({
  conditions: [undefined, { option: true }],
  /** The origin answers with the number of its request, once `gate` has resolved. */
  worker: async ({ conditions }, use) => {
    const origin = { requests: 0, gate: undefined };
    const answer = async () => {
      const number = ++origin.requests;
      await origin.gate;
      return new Response(`answer ${number}`);
    };
    const worker = await startWorker('test/workerd/worker.js', {
      conditions,
      d1Databases: ['DB'],
      serviceBindings: { ORIGIN: answer },
    });
    const hold = () => {
      let release;
      origin.gate = new Promise((resolve) => (release = resolve));
      return release;
    };
    await use({ origin, hold, ask: async (path, init) => (await worker.fetch(path, init)).text() });
    await worker.stop();
  },
});

test('after a stale hit, the refresh and its write both outlive the response', async ({ worker: { ask, hold } }) => {
  expect(await ask('/load/a')).toBe('answer 1');
  await ask('/age');
  const release = hold();
  expect(await ask('/load/a')).toBe('answer 1');
  await pause(100);
  release();
  await expect.poll(() => ask('/stored/a')).toBe('answer 2');
});

test('a write that the handler did not await still reaches the store', async ({ worker: { ask } }) => {
  await ask('/set/a');
  await expect.poll(() => ask('/stored/a')).toBe('not awaited');
});

test('concurrent requests for a key share one load, however slow', async ({ worker: { ask, hold, origin } }) => {
  const release = hold();
  const answers = Promise.all(Array.from({ length: 30 }, () => ask('/load/a')));
  await pause(2000);
  release();
  expect([new Set(await answers), origin.requests]).toEqual([new Set(['answer 1']), 1]);
});

test('when the first of two requests is cancelled, the second gets its value', async ({ worker }) => {
  const { ask, hold, origin } = worker;
  const release = hold();
  const controller = new AbortController();
  const first = ask('/load/a', { signal: controller.signal }).catch(({ name }) => name);
  await expect.poll(() => origin.requests).toBe(1);
  const second = ask('/load/a');
  controller.abort();
  await pause(100);
  release();
  expect([await first, await second]).toEqual(['AbortError', 'answer 1']);
});

test('a load goes on for others after its own request has ended', async ({ worker: { ask, hold } }) => {
  const release = hold();
  await ask('/leave/a');
  const second = ask('/load/a');
  await pause(100);
  release();
  expect(await second).toBe('answer 1');
});

test('with lockLoads, one request can delete a key that another is loading', async ({ worker }) => {
  const { ask, hold, origin } = worker;
  const release = hold();
  const first = ask('/load-locked/a');
  await expect.poll(() => origin.requests).toBe(1);
  expect(await ask('/delete-locked/a')).toBe('false');
  const second = ask('/load-locked/a');
  release();
  expect([await first, await second]).toEqual(['answer 1', 'answer 2']);
});

test('a load that died with its request is taken over', async ({ worker: { ask, hold, origin } }) => {
  hold();
  await ask('/leave-unkept/a');
  await pause(200);
  origin.gate = undefined;
  expect(await ask('/load-unkept/a')).toBe(`answer ${origin.requests}`);
  expect(await ask('/stored/a')).toBe(`answer ${origin.requests}`);
});

test('a request that dies while the store is opening wedges nothing', async ({ worker: { ask } }) => {
  await ask('/leave-at-once/a');
  const answer = await ask('/load-unkept/a');
  expect([answer, await ask('/stored/a')]).toEqual([expect.stringMatching(/^answer/), answer]);
});

test('the workerd entry runs WASM', async ({ worker }) => {
  expect(await worker.ask('/kernel')).toBe('wasm');
});

test.describe('bundled without the workerd condition', () => {
  test.use({ conditions: [['browser'], { scope: 'test' }] });

  test('where WASM cannot be compiled from bytes, the JavaScript kernel takes over', async ({ worker: { ask } }) => {
    expect([await ask('/load/a'), await ask('/stored/a'), await ask('/kernel')]).toEqual([
      'answer 1',
      'answer 1',
      'js',
    ]);
  });
});
