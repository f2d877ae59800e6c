// Random edits to bytes, of the kinds that catch parsers out.
import fc from 'fast-check';

export const edits = fc.array(fc.tuple(fc.nat(5), fc.boolean(), fc.nat(), fc.nat()), { minLength: 1, maxLength: 4 });
const WORDS = [0, 1, 15, 255, 65_535, 2 ** 26, 2 ** 26 + 1024, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 4, 2 ** 32 - 1];

export function mutate(original, list) {
  let record = Buffer.from(original);
  for (const [kind, inHeader, place, number] of list) {
    const at = place % Math.max(inHeader ? Math.min(record.length, 64) : record.length, 1);
    if (kind === 0) record[at] ^= 1 << (number % 8);
    else if (kind === 1) record[at] = number;
    else if (kind === 2 && at + 4 <= record.length)
      record.writeUInt32LE(WORDS[number % WORDS.length], Math.min(at & ~3, record.length - 4));
    else if (kind === 3) record = Buffer.concat([record.subarray(0, at), record.subarray(at + 1 + (number % 40))]);
    else if (kind === 4) record = Buffer.concat([record.subarray(0, at + (number % 40)), record.subarray(at)]);
    else record = record.subarray(0, at);
  }
  return new Uint8Array(record);
}
