// The JavaScript version of wasm/lz4.ts, which explains the constants.

let table: Uint32Array;

export function compress(bytes: Uint8Array, view: DataView, source: number, length: number, target: number): number {
  const end = source + length;
  const shift = Math.min(Math.max(Math.clz32(length), 19), 26);
  table ??= new Uint32Array(1 << 13);
  table.fill(0, 0, 1 << (32 - shift));
  let out = target;
  let anchor = source;

  const slotOf = (at: number): number =>
    (Math.imul(view.getInt32(at, true), 0x9e3779b1) + Math.imul(bytes[at + 4], 0x85ebca77)) >>> shift;
  const writeLength = (count: number): void => {
    for (let rest = count - 15; rest >= 0; rest -= 255) bytes[out++] = Math.min(rest, 255);
  };
  const writeLiterals = (until: number, extra: number): void => {
    bytes[out++] = (Math.min(until - anchor, 15) << 4) | Math.min(extra, 15);
    writeLength(until - anchor);
    while (anchor < until) bytes[out++] = bytes[anchor++];
  };

  for (let at = source + 1, misses = 64; at + 12 <= end; ) {
    const slot = slotOf(at);
    const offset = at - source - table[slot];
    table[slot] = at - source;
    if (offset > 0xffff || view.getInt32(at - offset) !== view.getInt32(at)) {
      at += misses++ >> 6;
      continue;
    }
    let matchEnd = at + 4;
    while (matchEnd < end - 5 && bytes[matchEnd] === bytes[matchEnd - offset]) matchEnd++;
    while (at > anchor && at - offset > source && bytes[at - 1] === bytes[at - offset - 1]) at--;
    writeLiterals(at, matchEnd - at - 4);
    view.setUint16(out, offset, true);
    out += 2;
    writeLength(matchEnd - at - 4);
    table[slotOf(matchEnd - 2)] = matchEnd - 2 - source;
    at = anchor = matchEnd;
    misses = 64;
  }
  writeLiterals(end, 0);
  return out - target;
}

export function decompress(bytes: Uint8Array, source: number, length: number, target: number, size: number): boolean {
  const end = source + length;
  const outEnd = target + size;
  let at = source;
  let out = target;

  /** A length that runs off the block comes back too large for any check to pass. */
  const readLength = (nibble: number): number => {
    let total = nibble;
    for (let byte = nibble === 15 ? 255 : 0; byte === 255; total += byte) {
      if (at >= end) return size + 1;
      byte = bytes[at++];
    }
    return total;
  };

  while (at < end) {
    const token = bytes[at++];
    const literals = readLength(token >> 4);
    if (literals > end - at || literals > outEnd - out) return false;
    for (const stop = at + literals; at < stop; ) bytes[out++] = bytes[at++];
    if (end - at < 2) return at === end && out === outEnd;
    const offset = bytes[at++] | (bytes[at++] << 8);
    const matchEnd = out + readLength(token & 15) + 4;
    if (!offset || offset > out - target || matchEnd > outEnd) return false;
    for (; out < matchEnd; out++) bytes[out] = bytes[out - offset];
  }
  return false;
}
