// XXH3-64 with seed 0 and the default secret. BigInt does the few wide steps; the loop over stripes avoids it.
import { XXH3_SECRET } from '../embedded.js';
import { fromEmbeddedText } from '../embedded-text.js';

const P32_1 = 0x9e3779b1n;
const P64_1 = 0x9e3779b185ebca87n;
const P64_2 = 0xc2b2ae3d27d4eb4fn;
const P64_3 = 0x165667b19e3779f9n;
const MIX_2 = 0x9fb21c651e98df25n;

let secret: DataView;

const wrap = (value: bigint): bigint => BigInt.asUintN(64, value);
const word = (view: DataView, at: number): bigint => view.getBigUint64(at, true);
const half = (view: DataView, at: number): number => view.getUint32(at, true);
const secretPair = (offset: number): bigint => word(secret, offset) ^ word(secret, offset + 8);
const shiftXor = (value: bigint, bits: bigint): bigint => wrap(value) ^ (wrap(value) >> bits);
const avalanche = (value: bigint): bigint => shiftXor(shiftXor(value, 37n) * 0x165667919e3779f9n, 32n);
const fold = (product: bigint): bigint => wrap(product) ^ (product >> 64n);
const mix = (low: bigint, high: bigint, offset: number): bigint =>
  fold((low ^ word(secret, offset)) * (high ^ word(secret, offset + 8)));

function hashShort(view: DataView, at: number, length: number): bigint {
  const end = at + length;
  const size = BigInt(length);
  if (length > 8) {
    const low = secretPair(24) ^ word(view, at);
    const high = secretPair(40) ^ word(view, end - 8);
    const swapped = secret.getBigUint64(24) ^ secret.getBigUint64(32) ^ view.getBigUint64(at);
    return avalanche(size + swapped + high + fold(low * high));
  }
  if (length > 3) {
    let h = secretPair(8) ^ BigInt(half(view, end - 4)) ^ (BigInt(half(view, at)) << 32n);
    // Folding a left shift is a rotation.
    h = wrap((h ^ fold(h << 49n) ^ fold(h << 24n)) * MIX_2);
    return shiftXor((h ^ ((h >> 35n) + size)) * MIX_2, 28n);
  }
  let h = secretPair(56);
  if (length) {
    const packed =
      view.getUint8(end - 1) | (length << 8) | (view.getUint8(at) << 16) | (view.getUint8(at + (length >> 1)) << 24);
    h = BigInt((packed ^ half(secret, 0) ^ half(secret, 4)) >>> 0);
  }
  return shiftXor(shiftXor(shiftXor(h, 33n) * P64_2, 29n) * P64_3, 32n);
}

function hashMedium(view: DataView, at: number, length: number): bigint {
  let h = BigInt(length) * P64_1;
  const add = (from: number, offset: number): void => {
    h += mix(word(view, at + from), word(view, at + from + 8), offset);
  };
  if (length <= 128) {
    for (let i = 0; i * 2 < length; i += 16) {
      add(i, i * 2);
      add(length - 16 - i, i * 2 + 16);
    }
  } else {
    for (let i = 0; i < 128; i += 16) add(i, i);
    h = avalanche(h);
    for (let i = 128; i + 16 <= length; i += 16) add(i, i - 125);
    add(length - 16, 119);
  }
  return avalanche(h);
}

/** What `count` stripes add to one lane. The halves are summed as doubles, which hold 16 stripes exactly. */
function sumStripes(view: DataView, start: number, count: number, offset: number, lane: number): bigint {
  let low = 0;
  let high = 0;
  for (let stripe = 0; stripe < count; stripe++) {
    const own = start + stripe * 64 + lane * 8;
    const neighbour = start + stripe * 64 + (lane ^ 1) * 8;
    const key = offset + (stripe + lane) * 8;
    const a = (half(view, own) ^ half(secret, key)) >>> 0;
    const b = (half(view, own + 4) ^ half(secret, key + 4)) >>> 0;
    const productLow = Math.imul(a, b) >>> 0;
    low += productLow + half(view, neighbour);
    // The double product is off by 2^11 at most, far less than the rounding here absorbs.
    high += Math.round((a * b - productLow) / 2 ** 32) + half(view, neighbour + 4);
  }
  return BigInt(low) + (BigInt(high) << 32n);
}

function hashLong(view: DataView, start: number, length: number): bigint {
  const end = start + length;
  const seeds = [0xc2b2ae3dn, P64_1, P64_2, P64_3, 0x85ebca77c2b2ae63n, 0x85ebca77n, 0x27d4eb2f165667c5n, P32_1];
  const lanes = seeds.map((seed, lane) => {
    let sum = seed;
    let at = start;
    for (; end - at > 1024; at += 1024) {
      sum = (shiftXor(sum + sumStripes(view, at, 16, 0, lane), 47n) ^ word(secret, 128 + lane * 8)) * P32_1;
    }
    return wrap(sum + sumStripes(view, at, (end - at - 1) >> 6, 0, lane) + sumStripes(view, end - 64, 1, 121, lane));
  });
  let h = BigInt(length) * P64_1;
  for (let i = 0; i < 8; i += 2) h += mix(lanes[i], lanes[i + 1], 11 + i * 8);
  return avalanche(h);
}

export function xxh3(view: DataView, at: number, length: number): bigint {
  secret ??= new DataView(fromEmbeddedText(XXH3_SECRET).buffer);
  return (length > 240 ? hashLong : length > 16 ? hashMedium : hashShort)(view, at, length);
}
