// Bytes that the build embeds in the source as text. Unlike base64, this gives a byte the same characters wherever it
// stands, so gzip finds the repeats: the kernel takes a fifth less. scripts/build/embed.js writes it.

/** Each byte is a digit from `#` up, after `{` or `|` for its high part. The shift puts common bytes on common characters. */
const BASE = 88;
const SHIFT = 5;

export const fromEmbeddedText = (text: string): Uint8Array<ArrayBuffer> =>
  Uint8Array.from(text.match(/[{|]?./g) ?? [], (digits) => {
    const high = '{|'.indexOf(digits[0]) + 1;
    return high * BASE + digits.charCodeAt(digits.length - 1) - '#'.charCodeAt(0) - SHIFT;
  });
