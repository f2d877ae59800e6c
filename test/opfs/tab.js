// A tab's engine on files that a test holds, with values that say which write they are from.
import { createEngine } from '../../dist/adapters/opfs/engine/engine.js';

const TIMES = { createdAt: 1, expiresAt: Infinity, keepUntil: Infinity, pinned: false };

export function itemOf(id, stamp, size = 40, tags = []) {
  const bytes = new Uint8Array(size).fill(1 + (stamp % 250));
  new DataView(bytes.buffer).setUint32(0, stamp);
  return { id, ...TIMES, tags, bytes };
}

function stampOf(outcome) {
  if (!outcome?.bytes) return outcome?.code;
  const { bytes } = outcome;
  const stamp = new DataView(bytes.buffer, bytes.byteOffset).getUint32(0);
  return bytes.subarray(4).every((byte) => byte === 1 + (stamp % 250)) ? stamp : 'wrong bytes';
}

export function openTab(files, budget) {
  const notices = [];
  const engine = createEngine(budget, ({ type }) => notices.push(type));
  const call = (name, ...args) => engine.call(name, args);
  const write = (writes) => call('write', writes, 1, []);
  const tab = {
    notices,
    call,
    compact: engine.compact,
    set: (...items) => write(items.map((item) => ({ id: item.id, item }))),
    remove: (...ids) => write(ids.map((id) => ({ id }))),
    /** The stamp of each id's value, `undefined` for a miss, or an error's code. */
    stamps: (ids) => call('read', ids).slice(1).map(stampOf),
    turn(work) {
      engine.beginTurn(files);
      const result = work(tab);
      engine.endTurn();
      return result;
    },
  };
  return tab;
}

/** Gives a function that gives whole numbers below its argument, the same for the same seed. */
export const seeded = (seed) => (below) => {
  seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
  return Math.floor((seed / 2 ** 32) * below);
};
