// The LZ4 block format. The JavaScript kernel makes the same choices, so both kernels write the same bytes.
import { MATCH_TABLE } from './memory';

const MIN_MATCH: usize = 4;
// The format ends a block with 5 literals, and starts no match in its last 12 bytes.
const LAST_LITERALS: usize = 5;
const NO_MATCH_TAIL: usize = 12;

/** The table slot for the five bytes at `at`. */
function slotOf(at: usize, shift: u32): usize {
  return MATCH_TABLE + (((load<u32>(at) * 0x9e3779b1 + <u32>load<u8>(at, 4) * 0x85ebca77) >> shift) << 2);
}

/** Writes the part of a length that its token could not hold. */
function writeLength(start: usize, length: usize): usize {
  let out = start;
  let rest = length - 15;
  for (; rest >= 255; rest -= 255) store<u8>(out++, 255);
  store<u8>(out, rest);
  return out + 1;
}

/** The first position from `start` on that differs from the one `offset` bytes back. */
function endOfMatch(start: usize, offset: usize, limit: usize): usize {
  let at = start;
  for (; at + 16 <= limit; at += 16) {
    const differing = i8x16.bitmask(i8x16.eq(v128.load(at), v128.load(at - offset))) ^ 0xffff;
    if (differing) return at + ctz(differing);
  }
  while (at < limit && load<u8>(at) === load<u8>(at - offset)) at++;
  return at;
}

/** Returns the block's length. `target` needs room for `length + length / 255 + 32` bytes. */
export function compress(source: usize, length: usize, target: usize): usize {
  const end = source + length;
  // A small input gets a small table: clearing 32 KiB would cost more than compressing it.
  const shift = <u32>min(max(clz(<i32>length), 19), 26);
  memory.fill(MATCH_TABLE, 0, 4 << (32 - shift));
  let out = target;
  let anchor = source;
  let at = source + 1;
  // Steps lengthen as misses mount, to get quickly through data that does not compress.
  let misses: usize = 64;
  while (at + NO_MATCH_TAIL <= end) {
    const slot = inline.always(slotOf(at, shift));
    const candidate = source + load<u32>(slot);
    store<u32>(slot, at - source);
    const offset = at - candidate;
    if (offset > 0xffff || load<u32>(candidate) !== load<u32>(at)) {
      at += misses++ >> 6;
      continue;
    }
    const matchEnd = inline.always(endOfMatch(at + MIN_MATCH, offset, end - LAST_LITERALS));
    while (at > anchor && at - offset > source && load<u8>(at - 1) === load<u8>(at - offset - 1)) at--;
    const literals = at - anchor;
    const extra = matchEnd - at - MIN_MATCH;
    store<u8>(out++, (min(literals, 15) << 4) | min(extra, 15));
    if (literals >= 15) out = writeLength(out, literals);
    if (literals <= 16 && anchor + 16 <= end) v128.store(out, v128.load(anchor));
    else memory.copy(out, anchor, literals);
    out += literals;
    store<u16>(out, offset);
    out += 2;
    if (extra >= 15) out = writeLength(out, extra);
    store<u32>(inline.always(slotOf(matchEnd - 2, shift)), matchEnd - 2 - source);
    at = anchor = matchEnd;
    misses = 64;
  }
  const literals = end - anchor;
  store<u8>(out++, min(literals, 15) << 4);
  if (literals >= 15) out = writeLength(out, literals);
  memory.copy(out, anchor, literals);
  return out + literals - target;
}

/** True when the block is well formed and gives exactly `size` bytes. Touches nothing outside the two ranges. */
export function decompress(source: usize, length: usize, target: usize, size: usize): bool {
  const end = source + length;
  const outEnd = target + size;
  let at = source;
  let out = target;
  while (at < end) {
    const token = <usize>load<u8>(at++);
    let literals = token >> 4;
    if (literals === 15) {
      let byte: usize;
      do {
        if (at >= end || literals > size) return false;
        byte = load<u8>(at++);
        literals += byte;
      } while (byte === 255);
    }
    if (literals > end - at || literals > outEnd - out) return false;
    if (literals <= 16 && at + 16 <= end && out + 16 <= outEnd) v128.store(out, v128.load(at));
    else memory.copy(out, at, literals);
    at += literals;
    out += literals;
    if (end - at < 2) return at === end && out === outEnd;

    const offset = <usize>load<u16>(at);
    at += 2;
    let match = (token & 15) + MIN_MATCH;
    if (match === 15 + MIN_MATCH) {
      let byte: usize;
      do {
        if (at >= end || match > size) return false;
        byte = load<u8>(at++);
        match += byte;
      } while (byte === 255);
    }
    if (offset === 0 || offset > out - target || match > outEnd - out) return false;
    const matchEnd = out + match;
    if (offset >= 16 && matchEnd + 16 <= outEnd) {
      for (; out < matchEnd; out += 16) v128.store(out, v128.load(out - offset));
    } else {
      for (; out < matchEnd; out++) store<u8>(out, load<u8>(out - offset));
    }
    out = matchEnd;
  }
  return false;
}
