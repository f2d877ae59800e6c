// The OPFS store's engine, on files in memory that are damaged, cut, filled, or left by a killed writer.
import assert from 'node:assert/strict';
import { SLACK } from '../../dist/adapters/opfs/engine/compaction.js';
import { expect, test, WIDE } from '../harness/fixtures.js';
import { Killed, memoryDisk } from '../opfs/memory-files.js';
import { itemOf, openTab, seeded } from '../opfs/tab.js';

const IDS = Array.from({ length: 12 }, (_, i) => `${i % 3 ? 'a' : 'b'}/:${i}`);
const tagsOf = (id) => (IDS.indexOf(id) % 2 ? ['odd'] : []);

/** Each step has its call, and the stamp that it leaves on each id that it changes. */
function stepsOf(seed, count) {
  const random = seeded(seed);
  const removing = (ids, run) => ({ run, changes: ids.map((id) => [id, undefined]) });
  return Array.from({ length: count }, (_, step) => {
    const ids = [...new Set(Array.from({ length: 1 + random(3) }, () => IDS[random(IDS.length)]))];
    const [kind, scope] = [random(20), { prefix: 'b/' }];
    if (kind === 0)
      return removing(
        IDS.filter((id) => id.startsWith('b/')),
        (tab) => tab.call('invalidate', scope),
      );
    if (kind === 1)
      return removing(
        IDS.filter((id) => tagsOf(id).length),
        (tab) => tab.call('invalidate', { prefix: '', tags: ['odd'] }),
      );
    if (kind < 5) return removing(ids, (tab) => tab.remove(...ids));
    // Long tags make the log, too, worth compacting.
    const tags = (id) => [...tagsOf(id), 'x'.repeat(random(20_000))];
    const items = ids.map((id) => itemOf(id, step, 4 + random(random(2) ? 50_000 : 100), tags(id)));
    return { run: (tab) => tab.set(...items), changes: ids.map((id) => [id, step]) };
  });
}

/** Plays the steps in two tabs until the disk's `fatal`th change. Gives what each id may then hold, or nothing. */
function playUntilKilled(disk, steps, fatal, tabs) {
  let left = fatal;
  // The header and an offset lie within one sector, which a disk writes whole or not at all.
  disk.beforeChange = (length) => (left-- > 0 ? undefined : length > 32 && left === -1 ? (fatal * 37) % length : 0);
  const settled = new Map();
  for (const [i, { run, changes }] of steps.entries()) {
    const writer = (i >> 1) % 2;
    let isResolved = false;
    try {
      tabs[writer].turn((tab) => {
        run(tab);
        isResolved = true;
        tab.compact();
      });
    } catch (error) {
      if (!(error instanceof Killed)) throw error;
      disk.beforeChange = undefined;
      const [before, after] = [settled, new Map([...settled, ...changes])];
      return { survivor: tabs[1 - writer], allowed: (id) => [after.get(id), (isResolved ? after : before).get(id)] };
    }
    for (const change of changes) settled.set(...change);
  }
}

for (const [seed, count, details] of [
  [1, 40, {}],
  [2, 120, WIDE],
]) {
  test(`a writer that is killed at any step loses no resolved write (${count} calls, seed ${seed})`, details, () => {
    const steps = stepsOf(seed, count);
    let fatal = 0;
    for (; ; fatal++) {
      const disk = memoryDisk();
      const killed = playUntilKilled(disk, steps, fatal, [openTab(disk.files), openTab(disk.files)]);
      if (!killed) break;
      const read = (tab) => tab.turn(({ stamps }) => stamps(IDS));
      const found = read(openTab(disk.files));
      for (const [i, id] of IDS.entries()) assert(killed.allowed(id).includes(found[i]), `${id} at step ${fatal}`);
      assert.deepEqual(read(killed.survivor), found, `the other tab at step ${fatal}`);
      // No older value is left behind the one that was read.
      killed.survivor.turn((tab) => tab.remove(...IDS.slice(1)) && tab.set(itemOf(IDS[0], 9999)));
      assert.deepEqual(read(openTab(disk.files)), [9999, ...Array(IDS.length - 1).fill(undefined)]);
      assert(!killed.survivor.notices.includes('damage'));
    }
    expect(fatal).toBeGreaterThan(count * 4);
  });
}

/** Every id has been written twice, and the last has been removed. */
function writtenTwice() {
  const disk = memoryDisk();
  const tab = openTab(disk.files);
  for (const base of [100, 0]) tab.turn(() => IDS.map((id, i) => tab.set(itemOf(id, base + i))));
  tab.turn(() => tab.remove(IDS.at(-1)));
  return disk.contents();
}

/** How many entries are lost, whether they are found by a search or by the index. None may be wrong. */
function lostIn(contents) {
  const [searched, indexed] = [false, true].map((lists) =>
    openTab(memoryDisk(contents).files).turn((tab) => {
      if (lists) tab.call('ids', '');
      return tab.stamps(IDS).map((stamp) => (stamp === 'CORRUPT' ? undefined : stamp));
    }),
  );
  assert.deepEqual(searched, indexed);
  assert.equal(indexed.pop(), undefined);
  for (const [i, stamp] of indexed.entries()) assert([i, undefined].includes(stamp), `${IDS[i]} is ${stamp}`);
  return indexed.filter((stamp) => stamp === undefined).length;
}

for (const file of ['log', 'data']) {
  test(`a damaged byte anywhere in the ${file} file costs one entry at most, and brings none back`, () => {
    const sound = writtenTwice();
    const losses = Array.from(sound[file], (byte, at) =>
      lostIn({ ...sound, [file]: sound[file].with(at, byte ^ (1 << (at % 8))) }),
    );
    expect([lostIn(sound), Math.max(...losses)]).toEqual([0, 1]);
  });

  test(`a ${file} file that is cut short loses its entries one by one`, () => {
    const sound = writtenTwice();
    const losses = Array.from(sound[file], (_, size) => lostIn({ ...sound, [file]: sound[file].slice(0, size) }));
    expect([...new Set([...losses, 0])]).toEqual(IDS.map((_, i) => IDS.length - 1 - i));
  });
}

test('damage is told once, and the files are then sound again', () => {
  const { log, data } = writtenTwice();
  const disk = memoryDisk({ log: log.fill(7, log.length - 300, log.length - 290), data });
  const tabs = [openTab(disk.files), openTab(disk.files)];
  for (const tab of tabs) tab.turn(() => tab.set(itemOf('new', 1)));
  expect(tabs.map(({ notices }) => notices)).toEqual([['damage'], []]);
});

const SIZES = {
  small: [2000, (random) => 4 + random(200)],
  mixed: [300, (random) => 4 + random(random(10) ? 4000 : 100_000)],
  large: [5, (random) => 500_000 + random(500_000)],
};

for (const [name, [keys, sizeOf]] of Object.entries(SIZES)) {
  test(`while ${name} values are rewritten and removed, the files stay within twice the live bytes`, () => {
    const [disk, random, live] = [memoryDisk(), seeded(1), new Map()];
    const tabs = [openTab(disk.files), openTab(disk.files)];
    const excess = () => disk.used() - 2 * [...live.values()].reduce((sum, { size }) => sum + size, 0);
    for (let step = 0; step < 200; step++) {
      const ids = [...new Set(Array.from({ length: keys / 5 }, () => `k${random(keys)}`))];
      tabs[(step >> 2) % 2].turn((tab) => {
        if (step % 50 > 40) {
          tab.remove(...ids);
          for (const id of ids) live.delete(id);
        } else {
          const items = ids.map((id) => itemOf(id, step, sizeOf(random)));
          tab.set(...items);
          // An entry's frame counts as live too.
          for (const { id, bytes } of items) live.set(id, { step, size: bytes.length + 64 });
        }
        while (tab.compact());
      });
      assert(excess() <= 2 * SLACK + 20_000, `${excess()} bytes too many at step ${step}`);
    }
    const found = openTab(disk.files).turn((tab) => tab.stamps([...live.keys()]));
    expect(found).toEqual([...live.values()].map(({ step }) => step));
  });
}

test('compaction keeps up with a writer that never pauses', () => {
  const [disk, random] = [memoryDisk(), seeded(1)];
  let most = 0;
  openTab(disk.files).turn((tab) => {
    for (let step = 0; step < 400; step++) {
      const first = step < 20 ? step * 100 : random(1900);
      tab.set(...Array.from({ length: 100 }, (_, i) => itemOf(`k${first + i}`, step, 3000)));
      most = Math.max(most, disk.used());
      tab.compact();
    }
  });
  expect(most).toBeLessThan(2 * 2000 * 3064 + 2 * SLACK);
});

test('compaction keeps up with tabs that take short turns', () => {
  const [disk, random, live] = [memoryDisk(), seeded(2), new Map()];
  const tabs = [0, 1, 2, 3].map(() => openTab(disk.files));
  let most = 0;
  for (let step = 0; step < 1500; step++) {
    const ids = step < 100 ? Array.from({ length: 10 }, (_, i) => step * 10 + i) : [random(500), 500 + random(500)];
    tabs[step % 4].turn((tab) => {
      tab.set(...ids.map((id) => itemOf(`k${id}`, step, 10_000)));
      tab.compact();
    });
    for (const id of ids) live.set(`k${id}`, step);
    most = Math.max(most, disk.used());
  }
  expect(most).toBeLessThan(2 * 1000 * 10_000);
  expect(openTab(disk.files).turn((tab) => tab.stamps([...live.keys()]))).toEqual([...live.values()]);
});

test('a clear leaves no byte of its keys or values, old or new, and keeps those of other caches', () => {
  const disk = memoryDisk();
  const tab = openTab(disk.files);
  const secret = (id) => ({ ...itemOf(id, 0, 4, ['secret tag']), bytes: Buffer.from('secret value') });
  for (const id of ['a/:secret', 'a/:secret', 'a/:secret2']) tab.turn(() => tab.set(secret(id), itemOf('b/:1', 5)));
  tab.turn(() => tab.remove('a/:secret2'));
  const traces = () => Object.values(disk.contents()).map((bytes) => Buffer.from(bytes).includes('secret'));
  expect(traces()).toEqual([true, true]);
  tab.turn(() => tab.call('invalidate', { prefix: 'a/' }));
  expect(traces()).toEqual([false, false]);
  expect(openTab(disk.files).turn(({ stamps }) => stamps(['b/:1']))).toEqual([5]);
});

test('on a full disk only the write that does not fit fails, and a removal makes room', () => {
  const disk = memoryDisk();
  const tab = openTab(disk.files);
  tab.turn(() => tab.set(itemOf('a', 1, 10_000), itemOf('b', 2, 10_000)));
  disk.quota = disk.used() + 1000;
  const outcomes = tab.turn(() => tab.set(itemOf('c', 3), itemOf('b', 4, 5000), itemOf('d', 5)));
  expect(outcomes.map((outcome) => outcome.cause?.name ?? outcome)).toEqual([true, 'QuotaExceededError', true]);
  disk.quota = disk.used();
  expect(tab.turn(() => [...tab.remove('a'), ...tab.set(itemOf('e', 6, 5000))])).toEqual([true, true]);
  expect(openTab(disk.files).turn(({ stamps }) => stamps([...'abcde']))).toEqual([undefined, 2, 3, 5, 6]);
});
