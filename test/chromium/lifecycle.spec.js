// One suite for every binding, over the apps in test/lifecycle/.
import { expect, WIDE } from '../harness/fixtures.js';
import { OWN_HOOKS, test } from '../lifecycle/fixtures.js';

const HOSTS = ['swr', 'tanstack', 'zustand'];

for (const name of [...OWN_HOOKS, ...HOSTS]) {
  const isOwn = OWN_HOOKS.includes(name);

  test(`${name} loads once across StrictMode, hiding, a remount and a reload`, async ({ tab }) => {
    await tab.start(name, { id: 'a' });
    await tab.shows('ann:a');
    for (const props of [{ id: 'a', isHidden: true }, {}]) {
      await tab.update(props);
      await tab.shows('');
      await tab.update({ id: 'a' });
      await tab.shows('ann:a');
    }
    await tab.stores('ann:a');
    expect(await tab.page.evaluate(() => [session.loads, shown])).toEqual([['a'], ['loading', 'ann:a']]);
    await tab.page.reload();
    await tab.start(name, { id: 'a' });
    await tab.shows('ann:a');
    expect(await tab.page.evaluate(() => session.loads)).toEqual([]);
  });

  test(`${name} follows a changed key, and never takes one key's data for another's`, WIDE, async ({ tab }) => {
    await tab.hold();
    await tab.start(name, { id: 'a' });
    await tab.poll(() => session.loads).toEqual(['a']);
    await tab.update({ id: 'b' });
    await tab.release();
    await tab.shows('ann:b');
    await tab.update({ id: 'a' });
    await tab.shows('ann:a');
    await tab.stores('ann:a', 'ann:b');
    expect((await tab.page.evaluate(() => shown)).filter((text) => text !== 'loading')).toEqual(['ann:b', 'ann:a']);
  });

  test(`${name} loads nothing on a server, and hydrates over what is stored`, WIDE, async ({ tab, served }) => {
    const { html, loads, readings } = served[name];
    expect([html.includes('>loading<'), loads, isOwn && readings]).toEqual([true, [], isOwn && 0]);
    await tab.start(name, { id: 'a' });
    await tab.stores('ann:a');
    await tab.page.reload();
    await tab.page.evaluate(() => cache.preload());
    await tab.start(name, { id: 'a' }, { html });
    await tab.shows('ann:a');
  });

  for (const when of ['before a load', 'during a load', 'during a refresh', 'after a load', 'while hidden']) {
    for (const where of ['this tab', 'another tab']) {
      for (const resets of isOwn ? [undefined] : [true, false]) {
        const how = isOwn ? '' : `, ${resets ? 'with' : 'without'} its reset`;
        const isMain = where === 'this tab' && resets !== false && when === (isOwn ? 'while hidden' : 'during a load');
        test(
          `${name} keeps nothing of a user who logs out in ${where} ${when}${how}`,
          isMain ? {} : WIDE,
          async ({ tab, context }) => {
            const { page } = tab;
            const other = where === 'this tab' ? page : await context.newPage();
            if (other !== page) await other.goto(page.url());
            if (when === 'during a load') await tab.hold();
            await tab.start(name, { id: 'a' }, { resets });
            await tab.poll(() => session.loads).toEqual(['a']);
            if (when !== 'during a load') await tab.stores('ann:a');
            if (when === 'during a refresh')
              await tab.hold().then(() => page.getByRole('button').dispatchEvent('click'));
            if (when === 'before a load') await tab.update({});
            if (when === 'while hidden') await tab.update({ id: 'a', isHidden: true });
            if (/before|hidden/.test(when)) await tab.release();

            await page.evaluate(() => Object.assign(session, { user: undefined }) && 0);
            await other.evaluate(() => cache.clear());
            await tab.poll(() => clears()).toBeGreaterThan(0);
            if (resets !== false) await tab.poll(() => document.body.innerText).not.toContain('ann');
            await page.evaluate(() => shown.splice(0));
            await tab.update({ id: 'a' });
            await tab.release();
            await tab.stores();
            if (resets !== false)
              expect(await page.evaluate(() => `${shown} ${document.body.innerText}`)).not.toContain('ann');

            await page.evaluate(() => Object.assign(session, { user: 'bob' }) && 0);
            await tab.update({ id: 'b' });
            await tab.stores('bob:b');
            await tab.update({ id: 'a' });
            await tab.release();
            await page.getByRole('button').dispatchEvent('click');
            await tab.shows('bob:a');
            await tab.stores('bob:a', 'bob:b');
          },
        );
      }
    }
  }
}

for (const name of OWN_HOOKS) {
  test(`${name} shows an outbox's changes with no flicker and no double, through a remount, a refusal and a logout`, async ({
    tab,
  }) => {
    const add = async (more) => {
      await tab.page.evaluate(
        (more) => Object.assign(session, { reply: undefined }) && void outbox.add('append', more),
        more,
      );
      await tab.poll(() => !!session.reply).toBe(true);
    };
    await tab.page.evaluate(() => Object.assign(globalThis, { outbox: startOutbox() }) && 0);
    await tab.start(name, { id: 'a' });
    await tab.shows('ann:a');
    await add('+x');
    await tab.shows('ann:a+x');
    await tab.update({});
    await tab.shows('');
    await tab.update({ id: 'a' });
    await tab.shows('ann:a+x');

    await tab.hold();
    await tab.page.evaluate(() => session.reply.resolve());
    await tab.poll(() => session.loads.length).toBe(2);
    await tab.release();
    await tab.shows('ann:a+X');
    await add('+y');
    await tab.shows('ann:a+X+y');
    await tab.page.evaluate(() => session.reply.reject({ status: 400 }));
    await tab.shows('ann:a+X');
    await add('+z');
    await tab.shows('ann:a+X+z');
    await tab.page.evaluate(() => Object.assign(session, { user: undefined }) && cache.clear());
    await tab.shows('401');
    const texts = ['ann:a', 'ann:a+x', 'ann:a+X', 'ann:a+X+y', 'ann:a+X', 'ann:a+X+z'];
    expect((await tab.page.evaluate(() => shown)).slice(0, 7)).toEqual(['loading', ...texts]);
  });
}
