/** Spreads one word over the hash. For a given hash, no two words give the same result. */
function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** Of the bytes from `start` to `end`, a word at a time. docs/format.md defines it. */
export function checksum(view: DataView, start: number, end: number): number {
  let hash = ~(end - start);
  let at = start;
  for (; at + 4 <= end; at += 4) hash = mix(hash, view.getInt32(at, true));
  for (; at < end; at++) hash = mix(hash, view.getUint8(at));
  return hash;
}

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

export const checksumOf = (bytes: Uint8Array): number => checksum(viewOf(bytes), 0, bytes.length);

export function hashOfId(id: string): number {
  let hash = ~id.length;
  for (let i = 0; i < id.length; i++) hash = mix(hash, id.charCodeAt(i));
  return hash;
}
