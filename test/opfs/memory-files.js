// The two files of an OPFS store, in memory, so that a test can damage them or stop their writer at any step.

export class Killed extends Error {}

/** `beforeChange` is given a write's length, and may give how much of it to write before the writer is killed. */
function memoryFile(content, disk) {
  let bytes = Uint8Array.from(content);
  let size = bytes.length;
  function resize(to) {
    if (to > bytes.length) {
      const grown = new Uint8Array(to * 2);
      grown.set(bytes);
      bytes = grown;
    }
    bytes.fill(0, to, size);
    size = to;
  }
  return {
    content: () => bytes.subarray(0, size),
    getSize: () => size,
    read(into, { at }) {
      const part = bytes.subarray(Math.min(at, size), Math.min(at + into.length, size));
      into.set(part);
      return part.length;
    },
    write(given, { at }) {
      const torn = disk.beforeChange?.(given.length);
      const room = Math.max(size - at + disk.quota - disk.used(), 0);
      const part = given.subarray(0, torn ?? room);
      if (part.length) {
        resize(Math.max(size, at + part.length));
        bytes.set(part, at);
      }
      if (torn !== undefined) throw new Killed();
      return part.length;
    },
    truncate(to) {
      if (disk.beforeChange?.(0) !== undefined) throw new Killed();
      resize(to);
    },
    flush() {},
    close() {},
  };
}

export function memoryDisk({ log = [], data = [] } = {}) {
  const disk = {
    quota: Infinity,
    used: () => disk.files.log.getSize() + disk.files.data.getSize(),
    contents: () => ({ log: disk.files.log.content().slice(), data: disk.files.data.content().slice() }),
  };
  disk.files = { log: memoryFile(log, disk), data: memoryFile(data, disk) };
  return disk;
}
