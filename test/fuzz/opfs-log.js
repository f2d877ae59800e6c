// Properties of the OPFS store's files.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { checksum, viewOf } from '../../dist/adapters/opfs/engine/checksum.js';
import { memoryDisk } from '../opfs/memory-files.js';
import { itemOf, openTab } from '../opfs/tab.js';
import { edits, mutate } from './edits.js';

const IDS = ['a', 'b', 'c', '\ud800', 'é'.repeat(30)];
const MAGIC = 0x314c53ff;

const sound = memoryDisk();
const writer = openTab(sound.files);
for (const base of [100, 0]) writer.turn(() => IDS.map((id, i) => writer.set(itemOf(id, base + i, 40, [`t${i}`]))));
writer.turn(() => writer.call('invalidate', { prefix: '', tags: ['t1'] }));
const STAMPS = writer.turn(() => writer.stamps(IDS));

/** Gives what the files hold, and checks that the store then works on as if they had always been sound. */
function readAndGoOn(disk, tab = openTab(disk.files, { maxBytes: 1e6, maxEntries: 100 })) {
  const stamps = tab.turn(() => {
    const found = tab.stamps(IDS);
    tab.call('describe', tab.call('ids', ''));
    tab.set(itemOf('a', 7));
    tab.call('invalidate', { prefix: 'c' });
    tab.compact();
    return found;
  });
  assert.deepEqual(
    openTab(disk.files).turn((next) => next.stamps(['a', 'c'])),
    [7, undefined],
  );
  assert(disk.used() < 100_000);
  return stamps;
}

/** A frame with any fields and text, and a checksum that fits. */
function forged([offset, size, content]) {
  const text = Buffer.from(JSON.stringify(content));
  const bytes = new Uint8Array(32 + Math.ceil(text.length / 8) * 8);
  const view = viewOf(bytes);
  bytes.set(text, 32);
  view.setUint32(0, MAGIC, true);
  view.setFloat64(8, offset, true);
  view.setUint32(16, text.length, true);
  view.setUint32(24, size, true);
  view.setInt32(4, checksum(view, 16, bytes.length), true);
  return bytes;
}

const or = (arbitrary) => fc.oneof({ arbitrary, weight: 6 }, fc.jsonValue({ maxDepth: 2 }));
const id = or(fc.constantFrom(...IDS));
const number = fc.oneof(fc.nat(500), fc.double(), fc.constantFrom(-1, 2 ** 32 - 1, 2 ** 53 - 1));
const content = fc.oneof(
  fc.tuple(id, or(number), or(number), or(number), or(fc.boolean()), or(fc.array(id))),
  fc.record({ changes: or(fc.array(or(fc.tuple(id, or(number))))) }),
  fc.record({ invalidation: or(number), scope: or(fc.record({ prefix: id, tags: or(fc.array(id)) })) }),
  fc.jsonValue(),
);

export const OPFS_PROPERTIES = {
  'edited OPFS files give the last value, a miss or CORRUPT': [
    0.3,
    fc.property(edits, fc.option(edits), (inLog, inData) => {
      const { log, data } = sound.contents();
      const stamps = readAndGoOn(memoryDisk({ log: mutate(log, inLog), data: mutate(data, inData ?? []) }));
      for (const [i, stamp] of stamps.entries()) assert([STAMPS[i], undefined, 'CORRUPT'].includes(stamp));
    }),
  ],

  'forged frames in an OPFS log do not stop the store': [
    0.3,
    fc.property(fc.array(fc.tuple(number, number, content), { maxLength: 4 }), fc.boolean(), (frames, isOpen) => {
      const disk = memoryDisk(sound.contents());
      const tab = openTab(disk.files);
      tab.turn(() => tab.call('ids', ''));
      for (const frame of frames) disk.files.log.write(forged(frame), { at: disk.files.log.getSize() });
      assert(!readAndGoOn(disk, isOpen ? tab : undefined).includes('wrong bytes'));
    }),
  ],
};
