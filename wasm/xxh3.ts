// XXH3-64 with seed 0 and the default secret, after the xxHash specification 0.2.0.

// biome-ignore format: a table
const SECRET = memory.data<u8>([
  0xb8, 0xfe, 0x6c, 0x39, 0x23, 0xa4, 0x4b, 0xbe, 0x7c, 0x01, 0x81, 0x2c, 0xf7, 0x21, 0xad, 0x1c,
  0xde, 0xd4, 0x6d, 0xe9, 0x83, 0x90, 0x97, 0xdb, 0x72, 0x40, 0xa4, 0xa4, 0xb7, 0xb3, 0x67, 0x1f,
  0xcb, 0x79, 0xe6, 0x4e, 0xcc, 0xc0, 0xe5, 0x78, 0x82, 0x5a, 0xd0, 0x7d, 0xcc, 0xff, 0x72, 0x21,
  0xb8, 0x08, 0x46, 0x74, 0xf7, 0x43, 0x24, 0x8e, 0xe0, 0x35, 0x90, 0xe6, 0x81, 0x3a, 0x26, 0x4c,
  0x3c, 0x28, 0x52, 0xbb, 0x91, 0xc3, 0x00, 0xcb, 0x88, 0xd0, 0x65, 0x8b, 0x1b, 0x53, 0x2e, 0xa3,
  0x71, 0x64, 0x48, 0x97, 0xa2, 0x0d, 0xf9, 0x4e, 0x38, 0x19, 0xef, 0x46, 0xa9, 0xde, 0xac, 0xd8,
  0xa8, 0xfa, 0x76, 0x3f, 0xe3, 0x9c, 0x34, 0x3f, 0xf9, 0xdc, 0xbb, 0xc7, 0xc7, 0x0b, 0x4f, 0x1d,
  0x8a, 0x51, 0xe0, 0x4b, 0xcd, 0xb4, 0x59, 0x31, 0xc8, 0x9f, 0x7e, 0xc9, 0xd9, 0x78, 0x73, 0x64,
  0xea, 0xc5, 0xac, 0x83, 0x34, 0xd3, 0xeb, 0xc3, 0xc5, 0x81, 0xa0, 0xff, 0xfa, 0x13, 0x63, 0xeb,
  0x17, 0x0d, 0xdd, 0x51, 0xb7, 0xf0, 0xda, 0x49, 0xd3, 0x16, 0x55, 0x26, 0x29, 0xd4, 0x68, 0x9e,
  0x2b, 0x16, 0xbe, 0x58, 0x7d, 0x47, 0xa1, 0xfc, 0x8f, 0xf8, 0xb8, 0xd1, 0x7a, 0xd0, 0x31, 0xce,
  0x45, 0xcb, 0x3a, 0x8f, 0x95, 0x16, 0x04, 0x28, 0xaf, 0xd7, 0xfb, 0xca, 0xbb, 0x4b, 0x40, 0x7e,
], 16);

const P32_1: u64 = 0x9e3779b1;
const P32_2: u64 = 0x85ebca77;
const P32_3: u64 = 0xc2b2ae3d;
const P64_1: u64 = 0x9e3779b185ebca87;
const P64_2: u64 = 0xc2b2ae3d27d4eb4f;
const P64_3: u64 = 0x165667b19e3779f9;
const P64_4: u64 = 0x85ebca77c2b2ae63;
const P64_5: u64 = 0x27d4eb2f165667c5;
const MIX_1: u64 = 0x165667919e3779f9;

const LANES = memory.data(64, 16);

/** The two halves of the 128-bit product, XORed. */
function foldProduct(a: u64, b: u64): u64 {
  const aLow = a & 0xffffffff;
  const bLow = b & 0xffffffff;
  const first = (a >> 32) * bLow + ((aLow * bLow) >> 32);
  const second = aLow * (b >> 32) + (first & 0xffffffff);
  return (a * b) ^ ((a >> 32) * (b >> 32) + (first >> 32) + (second >> 32));
}

function mix(at: usize, offset: usize): u64 {
  return foldProduct(load<u64>(at) ^ load<u64>(SECRET + offset), load<u64>(at, 8) ^ load<u64>(SECRET + offset, 8));
}

function avalanche(input: u64): u64 {
  const h = (input ^ (input >> 37)) * MIX_1;
  return h ^ (h >> 32);
}

function hashMedium(at: usize, length: usize): u64 {
  const last = at + length - 16;
  let h = <u64>length * P64_1;
  if (length <= 128) {
    for (let i: usize = 0; i * 2 < length; i += 16) h += mix(at + i, i * 2) + mix(last - i, i * 2 + 16);
    return avalanche(h);
  }
  for (let i: usize = 0; i < 128; i += 16) h += mix(at + i, i);
  h = avalanche(h);
  for (let i: usize = 128; i + 16 <= length; i += 16) h += mix(at + i, i - 125);
  return avalanche(h + mix(last, 119));
}

/** Adds 16 bytes of a stripe to two lanes. */
function accumulate(lanes: v128, data: v128, secret: v128): v128 {
  const keyed = v128.xor(data, secret);
  const lows = v128.shuffle<u32>(keyed, keyed, 0, 2, 0, 2);
  const highs = v128.shuffle<u32>(keyed, keyed, 1, 3, 1, 3);
  const swapped = v128.shuffle<u32>(data, data, 2, 3, 0, 1);
  return i64x2.add(lanes, i64x2.add(swapped, i64x2.extmul_low_i32x4_u(lows, highs)));
}

function addStripes(start: usize, count: usize, offset: usize): void {
  let a = v128.load(LANES);
  let b = v128.load(LANES, 16);
  let c = v128.load(LANES, 32);
  let d = v128.load(LANES, 48);
  let secret = SECRET + offset;
  for (let at = start, end = start + (count << 6); at < end; at += 64, secret += 8) {
    a = inline.always(accumulate(a, v128.load(at), v128.load(secret)));
    b = inline.always(accumulate(b, v128.load(at, 16), v128.load(secret, 16)));
    c = inline.always(accumulate(c, v128.load(at, 32), v128.load(secret, 32)));
    d = inline.always(accumulate(d, v128.load(at, 48), v128.load(secret, 48)));
  }
  v128.store(LANES, a);
  v128.store(LANES, b, 16);
  v128.store(LANES, c, 32);
  v128.store(LANES, d, 48);
}

function scramble(): void {
  for (let i: usize = 0; i < 64; i += 16) {
    const lanes = v128.load(LANES + i);
    const keyed = v128.xor(v128.xor(lanes, i64x2.shr_u(lanes, 47)), v128.load(SECRET + 128 + i));
    v128.store(LANES + i, i64x2.mul(keyed, i64x2.splat(P32_1)));
  }
}

function hashLong(start: usize, length: usize): u64 {
  v128.store(LANES, i64x2(P32_3, P64_1));
  v128.store(LANES, i64x2(P64_2, P64_3), 16);
  v128.store(LANES, i64x2(P64_4, P32_2), 32);
  v128.store(LANES, i64x2(P64_5, P32_1), 48);
  const end = start + length;
  let at = start;
  for (; end - at > 1024; at += 1024) {
    addStripes(at, 16, 0);
    scramble();
  }
  addStripes(at, (end - at - 1) >> 6, 0);
  addStripes(end - 64, 1, 121);
  let h = <u64>length * P64_1;
  for (let i: usize = 0; i < 64; i += 16) h += mix(LANES + i, 11 + i);
  return avalanche(h);
}

/** For more than 16 bytes, as every record has. The host hashes what is shorter. */
export function xxh3(at: usize, length: usize): u64 {
  return length > 240 ? hashLong(at, length) : hashMedium(at, length);
}
