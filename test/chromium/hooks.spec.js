// What the hooks do beyond following a key, alike in React, Vue and Svelte.
import { expect, WIDE } from '../harness/fixtures.js';
import { OWN_HOOKS, test } from '../lifecycle/fixtures.js';

/** Long enough for a load that must not happen to have begun. */
const rest = (page) => page.evaluate(() => new Promise((resolve) => setTimeout(resolve, 150)));
const fire = (page, type) => page.evaluate((type) => dispatchEvent(new Event(type)), type).then(() => rest(page));
const loads = (page) => page.evaluate(() => session.loads);
const signIn = (page, user) => page.evaluate((user) => Object.assign(session, { user }) && 0, user);
const setVisibility = (page, value) =>
  page.evaluate((value) => {
    Object.defineProperty(document, 'visibilityState', { value, configurable: true });
    document.dispatchEvent(new Event('visibilitychange'));
  }, value);

/** Page `n` has the server's rows from its cursor on. */
const startPages = (page, name, more) =>
  page.evaluate(
    ([name, more]) => {
      cache.on('error', () => {});
      globalThis.rows ??= [1, 2, 3, 4, 5];
      const loader =
        (id) =>
        async (after = 0) => {
          await load(`${id()} ${after}`);
          const items = rows.filter((row) => row > after);
          return { items: items.slice(0, 2).map((row) => id() + row), next: items.length > 2 ? items[1] : null };
        };
      const options = { next: (page) => page.next, tags: 'rows', ...more };
      probe(name, ({ useCachedPages }, key, id) => useCachedPages(cache, key, loader(id), options));
      globalThis.list = () => state.pages.flatMap(({ items }) => items).join(' ');
    },
    [name, more],
  );

for (const name of OWN_HOOKS) {
  const start = (page, more) => page.evaluate((args) => probeCached(...args), [name, more]);
  const details = name === 'react' ? {} : WIDE;

  test(
    `${name} loads again on focus only if its value is stale, and when the network returns after a failure`,
    details,
    async ({ tab: { page, poll } }) => {
      await signIn(page, undefined);
      await start(page, { ttl: '1h', staleIfError: '1h' });
      await poll(() => state.error?.message).toBe('401');
      await signIn(page, 'ann');
      await fire(page, 'online');
      await poll(() => [state.data?.text, !!state.error]).toEqual(['ann:a', false]);
      await fire(page, 'focus');
      expect(await loads(page)).toHaveLength(2);

      await page.clock.setFixedTime(Date.now() + 4e6);
      await signIn(page, 'bob');
      await fire(page, 'focus');
      await poll(() => state.data.text).toBe('bob:a');
      await fire(page, 'focus');
      await page.evaluate(() => stop());
      await page.clock.setFixedTime(Date.now() + 8e6);
      await fire(page, 'focus');
      expect(await loads(page)).toHaveLength(3);
    },
  );

  test(
    `${name} tries again if the network returned during a load that fails, unless \`refreshOn\` is empty`,
    WIDE,
    async ({ tab }) => {
      for (const [refreshOn, count] of [
        [[], 1],
        [undefined, 2],
      ]) {
        await tab.page.reload();
        await signIn(tab.page, undefined);
        await tab.hold();
        await start(tab.page, { refreshOn });
        await tab.poll(() => session.loads.length).toBe(1);
        await fire(tab.page, 'online');
        await tab.release();
        await tab.poll(() => state.error?.message).toBe('401');
        await tab.poll(() => session.loads.length).toBe(count);
      }
    },
  );

  test(
    `${name} polls while the page is visible, one load at a time, and renders nothing for the same data`,
    WIDE,
    async ({ tab }) => {
      const { page, poll } = tab;
      await start(page, { refreshEvery: 30 });
      await poll(() => session.loads.length).toBeGreaterThan(2);
      const renders = await page.evaluate(() => states.length);
      for (const [pause, resume] of [
        [() => setVisibility(page, 'hidden'), () => setVisibility(page, 'visible')],
        [tab.hold, tab.release],
        [() => page.evaluate(() => stop())],
      ]) {
        await pause();
        // The load that was under way or due may still begin.
        const most = (await loads(page)).length + 1;
        await rest(page);
        expect((await loads(page)).length).toBeLessThanOrEqual(most);
        if (!resume) break;
        await resume();
        await poll(() => session.loads.length).toBeGreaterThan(most);
      }
      expect(await page.evaluate(() => states.length)).toBe(renders);
    },
  );

  test(
    `${name} keeps the last key's data while the next ones load, and not past a logout`,
    details,
    async ({ tab }) => {
      const { page, poll } = tab;
      const shows = () => poll(() => [state.data?.text, state.isPrevious]);
      await start(page, { keepPrevious: true });
      await shows().toEqual(['ann:a', false]);
      await tab.hold();
      for (const key of 'bc') await page.evaluate((key) => setKey(key), key);
      await shows().toEqual(['ann:a', true]);
      await tab.release();
      await shows().toEqual(['ann:c', false]);
      expect(
        await page.evaluate(() => states.slice(states.findIndex(({ data }) => data)).every(({ data }) => data)),
      ).toBe(true);
      await tab.hold();
      await page.evaluate(() => setKey('d'));
      await page.evaluate(() => cache.clear());
      await shows().toEqual([undefined, false]);
    },
  );

  test(
    `${name} has \`initialData\` in the server's HTML, stores it for that key alone, and makes no request`,
    WIDE,
    async ({ tab, served }) => {
      const html = served[name].withData;
      expect(html).toContain('>rendered<');
      await tab.page.evaluate(async () => {
        await cache.set('a', { text: 'older' });
        Object.assign(options, { initialData: { text: 'rendered' }, ttl: '1h' });
      });
      await tab.start(name, { id: 'a' }, { html });
      await tab.poll(() => cache.get('a')).toEqual({ text: 'rendered' });
      await rest(tab.page);
      expect(await tab.page.evaluate(() => [session.loads, shown])).toEqual([[], ['rendered']]);

      // The user goes back to a page whose data is older than the cache's by now.
      await tab.page.evaluate(() => cache.set('a', { text: 'edited' }));
      await tab.update({});
      await tab.shows('');
      await tab.update({ id: 'a' });
      await tab.shows('edited');
      await tab.update({ id: 'b' });
      await tab.shows('ann:b');
    },
  );

  test(
    `${name} counts the life of \`initialData\` from \`loadedAt\`, and prefers a newer stored value`,
    WIDE,
    async ({ tab }) => {
      const given = (minutes) => ({
        initialData: { text: 'rendered' },
        loadedAt: Date.now() - minutes * 60_000,
        ttl: '1h',
      });
      await start(tab.page, given(45));
      await tab.poll(async () => Math.round(((await cache.getEntry('a'))?.expiresAt - Date.now()) / 60_000)).toBe(15);
      await tab.page.evaluate(() => cache.set('a', { text: 'newer' }));
      await tab.page.reload();
      await start(tab.page, given(5));
      await tab.poll(() => [state.data.text, session.loads]).toEqual(['newer', []]);
      await tab.page.evaluate(() => stop() ?? cache.clear());
      await tab.page.reload();
      await start(tab.page, given(90));
      await tab.poll(() => [...new Set(states.map(({ data }) => data?.text))]).toEqual(['rendered', 'ann:a']);
    },
  );

  test(
    `${name} loads each page once, follows cursors that move, and has its pages offline`,
    details,
    async ({ tab }) => {
      const { page, poll } = tab;
      const options = { ttl: '1h', staleIfError: '1d' };
      await startPages(page, name, options);
      await poll(() => [list(), state.hasMore]).toEqual(['a1 a2', true]);
      await page.evaluate(() => Promise.all([state.loadMore(), state.loadMore()]));
      await poll(() => list()).toBe('a1 a2 a3 a4');
      await signIn(page, undefined);
      await page.evaluate(() => state.loadMore());
      await poll(() => [list(), state.error?.message]).toEqual(['a1 a2 a3 a4', '401']);
      await signIn(page, 'ann');
      await page.evaluate(() => state.loadMore());
      await poll(() => [list(), state.hasMore, !!state.error]).toEqual(['a1 a2 a3 a4 a5', false, false]);
      expect(await loads(page)).toEqual(['a 0', 'a 2', 'a 4', 'a 4']);

      await page.evaluate(() => states.splice(0) && rows.shift() && cache.expireByTag('rows'));
      await poll(() => [list(), state.hasMore, state.loading]).toEqual(['a2 a3 a4 a5', false, false]);
      expect(await page.evaluate(() => states.every(({ pages }) => pages.length > 1))).toBe(true);
      await page.evaluate(() => stop() ?? cache.expireByTag('rows'));

      await page.reload();
      await signIn(page, undefined);
      await startPages(page, name, options);
      await poll(() => state.hasMore).toBe(true);
      await page.evaluate(() => state.loadMore());
      await poll(() => list()).toBe('a2 a3 a4 a5');
    },
  );

  test(`${name} keeps a whole list while the next loads, and never joins the pages of two`, WIDE, async ({ tab }) => {
    await startPages(tab.page, name, { keepPrevious: true });
    await tab.poll(() => state.hasMore).toBe(true);
    await tab.page.evaluate(() => state.loadMore());
    await tab.hold();
    await tab.page.evaluate(() => setKey('b'));
    await tab.poll(() => [list(), state.isPrevious, state.hasMore]).toEqual(['a1 a2 a3 a4', true, false]);
    await tab.release();
    await tab.poll(() => [list(), state.isPrevious, state.hasMore]).toEqual(['b1 b2', false, true]);
  });

  test(
    `${name} lists an outbox's writes, and a write that has not changed keeps its identity`,
    details,
    async ({ tab }) => {
      await tab.page.evaluate(async (name) => {
        const send = (status) => new Response('', { status });
        globalThis.outbox = createOutbox(cache, { save: { send } });
        await (await outbox.add('save', 422)).done.catch(() => {});
        probe(name, ({ useOutbox }) => useOutbox(outbox));
      }, name);
      const counts = () => tab.poll(() => [state.waiting, state.failed, state.writes.map((write) => write.state)]);
      await counts().toEqual([0, 1, ['failed']]);
      await tab.page.evaluate(
        () => Object.assign(globalThis, { first: state.writes[0] }) && outbox.add('save', 401) && 0,
      );
      await counts().toEqual([1, 1, ['failed', 'paused']]);
      expect(await tab.page.evaluate(() => first === state.writes[0])).toBe(true);
      await tab.page.evaluate(() => cache.clear());
      await counts().toEqual([0, 0, []]);
    },
  );

  test(
    `${name} keeps the identity of each row that a load has not changed, wherever it has moved`,
    WIDE,
    async ({ tab }) => {
      const row = (id, text = '') => ({ id, text });
      await tab.page.evaluate((rows) => cache.set('a', rows), [row(1), row(2)]);
      await start(tab.page);
      await tab.poll(() => state.data?.length).toBe(2);
      await tab.page.evaluate(
        (rows) => Object.assign(globalThis, { old: state.data }) && cache.set('a', rows),
        [row(0), row(1), row(2, 'new')],
      );
      await tab.poll(() => state.data).toEqual([row(0), row(1), row(2, 'new')]);
      expect(await tab.page.evaluate(() => [state.data[1] === old[0], Object.isFrozen(state.data)])).toEqual([
        true,
        true,
      ]);
    },
  );
}

test('a field whose value is `data` takes what is typed, and no row renders for that or for a slow write', async ({
  tab,
}) => {
  const { page } = tab;
  await page.evaluate(() => {
    const optimistic = (text) => ({ note: (note) => ({ ...note, text }) });
    const type = { send: () => new Promise(() => {}), optimistic, subject: () => 'note', merge: (_, text) => text };
    globalThis.outbox = createOutbox(cache, { type });
    globalThis.renders = startEditor(container, outbox);
  });
  await page.getByRole('textbox').press('Home');
  await page.keyboard.type('replaced the valve ');
  await tab.poll(async () => (await outbox.list()).at(-1).input).toBe('replaced the valve END');
  // The sender shows that it is alive every 1.5 s.
  await page.evaluate(() => new Promise((resolve) => outbox.on('change', resolve)));
  await rest(page);
  await expect(page.getByRole('textbox')).toHaveValue('replaced the valve END');
  expect(await page.evaluate(() => renders.length)).toBe(500);
});

test('an edit that cannot be stored is taken back', WIDE, async ({ tab }) => {
  await tab.page.evaluate(() => {
    const type = { send() {}, optimistic: (text) => ({ note: (note) => ({ ...note, text }) }) };
    startEditor(container, createOutbox(cache, { type }));
  });
  const field = tab.page.getByRole('textbox');
  await expect(field).toHaveValue('END');
  await tab.poll(() => cache.has('note')).toBe(true);
  await tab.page.evaluate(async () => {
    cache.on('error', () => {});
    globalThis.seen = [];
    document.addEventListener('input', ({ target }) => seen.push(target.value));
    IDBObjectStore.prototype.put = () => {
      throw new DOMException('Full', 'QuotaExceededError');
    };
  });
  await field.fill('more');
  await expect(field).toHaveValue('END');
  expect(await tab.page.evaluate(() => seen)).toEqual(['more']);
});

for (const [kind, options] of [
  ['stored', {}],
  ['never stored', { ttl: 0 }],
]) {
  test(`React suspends for one load of a value that is ${kind}, and a boundary gets its error and can retry`, async ({
    tab,
  }) => {
    const { page } = tab;
    await tab.hold();
    await page.evaluate((given) => Object.assign(options, given) && startSuspended(container), options);
    await tab.shows('waiting');
    await tab.release();
    await tab.shows('ann:a');
    await rest(page);
    expect(await loads(page)).toEqual(['a']);

    await signIn(page, undefined);
    await page.evaluate(() => setKey('b'));
    await tab.shows('401');
    await rest(page);
    await signIn(page, 'bob');
    await page.getByRole('button').click();
    await tab.shows('bob:b');

    await signIn(page, 'eve');
    await tab.hold();
    await page.evaluate(() => cache.clear());
    await tab.shows('waiting');
    await tab.release();
    await tab.shows('eve:b');
  });
}

test(
  "`initialData` from before a logout is neither shown nor stored, and an equal copy is no other key's",
  WIDE,
  async ({ tab }) => {
    const { page, poll } = tab;
    await page.evaluate(() => {
      globalThis.withCopies = (more) =>
        probe('react', ({ useCached }, key) =>
          useCached(cache, key, () => load(key), { initialData: { text: 'rendered' }, ...more }),
        );
      withCopies();
    });
    await poll(() => cache.get('a')).toEqual({ text: 'rendered' });
    await page.evaluate(() => setKey('b'));
    await poll(() => state.data?.text).toBe('ann:b');
    await signIn(page, 'bob');
    for (const more of [{}, { loadedAt: Date.now() - 1000 }]) {
      await page.evaluate(() => stop() ?? cache.clear());
      await page.evaluate((more) => withCopies(more), more);
      await poll(() => [...new Set(states.map(({ data }) => data?.text))]).toEqual([undefined, 'bob:a']);
    }
  },
);

test('components that poll one key share their loads', WIDE, async ({ tab }) => {
  const { elapsed, count } = await tab.page.evaluate(async () => {
    const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    const started = performance.now();
    for (let i = 0; i < 4; i++) await wait(probeCached('vue', { refreshEvery: 200 }) ?? 50);
    while (session.loads.length < 8) await wait(20);
    return { elapsed: performance.now() - started, count: session.loads.length };
  });
  // A slow machine only makes it poll less.
  expect(count).toBeLessThanOrEqual(elapsed / 200 + 4);
});

test('React stays suspended while there is a waiting edit and no value under it', WIDE, async ({ tab }) => {
  await tab.hold();
  await tab.page.evaluate(async () => {
    const optimistic = () => ({ a: (data) => ({ text: `${data?.text}+x` }) });
    options.outbox = createOutbox(cache, { edit: { send: () => new Promise(() => {}), optimistic } });
    await options.outbox.add('edit');
    startSuspended(container);
  });
  await rest(tab.page);
  await tab.release();
  await tab.shows('ann:a+x');
  expect(await tab.page.evaluate(() => shown)).toEqual(['waiting', 'ann:a+x']);
});
