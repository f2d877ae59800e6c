// A tab that was opened before an app's update shares its store with one that was opened after.
import { bundleWithRelease, releaseOf } from '../harness/released.js';
import { test as base, expect, WIDE } from '../harness/tabs.js';

const scripts = {};

const test = base.extend({
  release: ['', { option: true }],
  storeName: ['', { option: true }],
  /** Opens a tab of each version on a store with this budget. */
  openBoth: async ({ openTab, release, storeName }, use) => {
    scripts[release] ??= await bundleWithRelease(release, 'test/harness/hosts/globals.js');
    await use(async (budget = { maxBytes: '50MB' }) => {
      const [released, today] = [await openTab(), await openTab()];
      await released.route('**/main.js', (route) =>
        route.fulfill({ contentType: 'text/javascript', body: scripts[release] }),
      );
      await released.reload();
      const versions = [];
      for (const tab of [released, today]) {
        await tab.evaluate(([name, budget]) => start({ store: globalThis[name](budget) }), [storeName, budget]);
        await tab.evaluate(() => cache.has('opened'));
        versions.push(await tab.evaluate(`(${releaseOf})(cache)`));
      }
      expect(versions).toEqual([release, 'current']);
      return [released, today];
    });
  },
});

const bothWays = ([one, other]) => [
  [one, other],
  [other, one],
];

/** Starts a load that ends when the tab's `finish` is called, and whose outcome is the tab's `loading`. */
const beginLoad = (tab, key) =>
  tab.evaluate(
    (key) =>
      new Promise((started) => {
        const loader = () => new Promise((finish) => started(void Object.assign(globalThis, { finish })));
        globalThis.loading = cache.getOrSet(key, loader, { tags: 't' });
      }),
    key,
  );

async function sendsForTheOther({ openBoth }) {
  for (const [first, second] of bothWays(await openBoth())) {
    await first.evaluate(async () => {
      const outbox = createOutbox(cache, { save: { send: () => new Response('', { status: 401 }) } });
      const { ref } = await outbox.add('save', 'parent');
      await outbox.add('save', `child of ${ref.id}`);
      await outbox.flush();
      await outbox.close();
    });
    const sent = await second.evaluate(async () => {
      const inputs = [];
      const outbox = createOutbox(cache, { save: { send: (input) => ({ id: inputs.push(input) }) } });
      await outbox.flush();
      await outbox.close();
      return inputs;
    });
    expect(sent).toEqual(['parent', 'child of 1']);
  }
}

async function sendsBesideTheOther({ openBoth }) {
  const tabs = await openBoth();
  const sent = [];
  await tabs[0].context().exposeFunction('take', (input) => ({ id: sent.push(input) }));
  for (const tab of tabs) {
    await tab.evaluate(() => {
      const send = (input) => (localStorage.isUp ? take(input) : new Response('', { status: 401 }));
      globalThis.outbox = createOutbox(cache, { save: { send } });
    });
  }
  const addPair = async (n) => {
    const { ref } = await outbox.add('save', `parent ${n}`);
    await outbox.add('save', `child of ${ref.id}`);
  };
  const expected = [];
  for (let n = 0; n < 12; n++) {
    // The first few wait, and the rest are added while those are being sent.
    if (n === 4) await tabs[0].evaluate(() => localStorage.setItem('isUp', 1) ?? void outbox.flush());
    await tabs[n % 2].evaluate(addPair, n);
    expected.push(`parent ${n}`, `child of ${expected.length + 1}`);
  }
  for (const tab of tabs) await expect.poll(() => tab.evaluate(() => outbox.flush().then(outbox.list))).toEqual([]);
  expect(sent).toEqual(expected);
  for (const tab of tabs) expect(await tab.evaluate(() => reported)).toEqual([]);
}

async function leavesMergedWrites({ openBoth }) {
  const [released, today] = await openBoth();
  const sent = [];
  await today.context().exposeFunction('take', (input) => void sent.push(input));
  const start = (isToday) => {
    const send = (input) => (localStorage.isUp ? take(input) : new Response('', { status: 401 }));
    const merging = isToday && { subject: () => 'note', merge: (waiting, next) => waiting + next };
    globalThis.outbox = createOutbox(cache, { first: { send }, save: { send, ...merging } });
  };
  await Promise.all([released.evaluate(start, false), today.evaluate(start, true)]);
  await today.evaluate(() => outbox.add('first', 'first').then(() => outbox.add('save', 'a')) && 0);
  await expect.poll(() => released.evaluate(async () => (await outbox.list()).length)).toBe(2);
  await today.evaluate(() => outbox.add('save', 'b').then(outbox.close));
  await released.evaluate(() => localStorage.setItem('isUp', 1));
  await expect.poll(() => released.evaluate(() => outbox.flush()).then(() => sent)).toEqual(['first']);
  await today.evaluate(start, true);
  await expect.poll(() => sent).toEqual(['first', 'ab']);
}

function sharedStoreTests(release) {
  test('a counter that a released tab and a new one share stays exact', WIDE, async ({ openBoth }) => {
    test.slow();
    const tabs = await openBoth();
    const count = () => Promise.all(Array.from({ length: 150 }, () => cache.increment('n')));
    const seen = await Promise.all(tabs.map((tab) => tab.evaluate(count)));
    expect(new Set(seen.flat()).size).toBe(300);
    for (const tab of tabs) await expect.poll(() => tab.evaluate(() => cache.get('n'))).toBe(300);
  });

  test('invalidations hold both ways between a released tab and a new one', WIDE, async ({ openBoth }) => {
    for (const [first, second] of bothWays(await openBoth())) {
      for (const invalidate of [
        () => cache.deleteByTag('t'),
        () => cache.clear(),
        () => cache.deleteMany(['a', 'b']),
      ]) {
        await second.evaluate(() => cache.set('a', 'private', { tags: 't' }));
        await expect.poll(() => first.evaluate(() => cache.get('a'))).toBe('private');
        await beginLoad(second, 'b');
        await first.evaluate(invalidate);
        await expect.poll(() => second.evaluate(() => cache.has('a'))).toBe(false);
        await second.evaluate(() => finish('private') ?? loading);
        for (const tab of [first, second])
          expect(await tab.evaluate(() => cache.hasMany(['a', 'b']))).toEqual([false, false]);
      }
    }
  });

  test("each version's fence stops the other's load when no signal arrives", WIDE, async ({ openBoth }) => {
    const tabs = await openBoth();
    for (const tab of tabs) {
      await tab.evaluate(() => {
        BroadcastChannel.prototype.postMessage = () => {};
      });
    }
    for (const [first, second] of bothWays(tabs)) {
      await beginLoad(second, 'a');
      await first.evaluate(() => cache.deleteByTag('t'));
      await second.evaluate(() => finish('private') ?? loading);
      for (const tab of tabs) expect(await tab.evaluate(() => cache.has('a'))).toBe(false);
    }
  });

  test('a released tab neither loses nor stores over what a new one has expired by tag', WIDE, async ({ openBoth }) => {
    const [released, today] = await openBoth();
    await released.evaluate(() => cache.setMany({ a: 'old', b: 'old' }, { tags: 't', pinned: true }));
    await beginLoad(released, 'c');
    await today.evaluate(() => cache.expireByTag('t'));
    await expect.poll(() => released.evaluate(() => cache.peek('a'))).toBe(undefined);
    await released.evaluate(async () => {
      await (finish('old') ?? loading);
      await cache.prune();
      await cache.set('b', 'new', { tags: 't' });
    });
    expect(await released.evaluate(() => cache.getMany(['a', 'c']))).toEqual(['old', undefined]);
    expect(await today.evaluate(() => cache.getEntry('a'))).toMatchObject({ value: 'old', stale: true, pinned: true });
    await today.evaluate(() => cache.getOrSet('b', () => 'new', { force: true, tags: 't' }));
    expect(await released.evaluate(() => cache.get('b'))).toBe('new');
    await released.evaluate(() => cache.deleteByTag('t'));
    await today.evaluate(() => cache.expireByTag('t'));
    expect(await today.evaluate(() => cache.usage())).toMatchObject({ entries: 0 });
    for (const tab of [released, today]) expect(await tab.evaluate(() => reported)).toEqual([]);
  });

  test("each version waits for the other's load, even in a burst", WIDE, async ({ openBoth }) => {
    for (const [i, [second, first]] of bothWays(await openBoth()).entries()) {
      await beginLoad(first, `${i}:0`);
      const waiting = second.evaluate(
        (i) => Promise.all(Array.from({ length: 30 }, (_, n) => cache.getOrSet(`${i}:${n}`, () => 'own'))),
        i,
      );
      await expect.poll(() => second.evaluate((i) => cache.has(`${i}:29`), i)).toBe(true);
      await first.evaluate(() => finish('shared'));
      expect(await waiting).toEqual(['shared', ...Array(29).fill('own')]);
    }
  });

  test('a budget holds while a released tab and a new one write, far from it and at it', WIDE, async ({ openBoth }) => {
    test.slow();
    const tabs = await openBoth({ maxEntries: 600 });
    let written = 0;
    const write = (tab, count) => {
      written += count;
      return tab.evaluate(
        async ([from, count]) => {
          for (let i = from; i < from + count; i++) await cache.set(`k${i}`, i);
        },
        [written - count, count],
      );
    };
    const stored = () => tabs[1].evaluate(async () => (await cache.usage()).entries);
    // The new tab reserves room while the released one counts, and then they take turns.
    await Promise.all([write(tabs[1], 60), write(tabs[0], 10)]);
    for (let i = 0; i < 6; i++) await write(tabs[i % 2], 40);
    expect(await stored()).toBe(written);
    await Promise.all(tabs.map((tab) => write(tab, 200)));
    expect(await stored()).toBe(600);
    for (const tab of tabs) {
      await write(tab, 5);
      expect(await stored()).toBe(600);
    }
  });

  test(
    'a response in parts is a miss only for 0.1.0, and each version reads what the other stored whole',
    WIDE,
    async ({ openBoth }) => {
      const tabs = await openBoth();
      const ask = (tab, path, range) =>
        tab.evaluate(
          async ([path, range]) => {
            const headers = {
              etag: '"a"',
              'cache-control': 'max-age=60',
              ...(range && { 'content-range': 'bytes 0-4/5' }),
            };
            const fetch = async () => new Response('01234', { status: range ? 206 : 200, headers });
            const response = await createFetch(cache, { fetch })(path, { headers: range ? { range } : {} });
            return `${await response.text()} ${response.headers.get('cache-status').split('; ')[1]}`;
          },
          [path, range],
        );
      const [released, today] = tabs;
      await ask(today, '/film', 'bytes=0-');
      expect([await ask(today, '/film'), await ask(released, '/film')]).toEqual([
        '01234 hit',
        release === '0.1.0' ? '01234 fwd=uri-miss' : '01234 hit',
      ]);
      for (const [i, [one, other]] of bothWays(tabs).entries()) {
        await ask(one, `/page${i}`);
        expect(await ask(other, `/page${i}`)).toBe('01234 hit');
      }
    },
  );
}

for (const [release, storeName] of [
  ['0.1.0', 'indexedDbStore'],
  ['0.2.0', 'indexedDbStore'],
  ['0.2.0', 'opfsStore'],
]) {
  test.describe(`beside ${release}, on ${storeName}`, () => {
    test.use({ release, storeName });
    sharedStoreTests(release);
    if (release === '0.1.0') return;
    test("each version's outbox sends what the other left, in order", WIDE, sendsForTheOther);
    test('the outboxes of both versions share a lane while both are open', WIDE, sendsBesideTheOther);
    test('a released tab does not send the first input of a write that was merged since', WIDE, leavesMergedWrites);
  });
}
