// Where each event is in an events file. We write UTF-8 JSON Lines, but a file may have been exported or saved again.
import { Buffer } from 'node:buffer';
import { utf16In } from '../../src/monitor/node/encoding.js';

export interface Layout {
  readonly utf16: 'utf-16le' | 'utf-16be' | undefined;
  /** False for a JSON array, and for objects that each take several lines. */
  readonly isLines: boolean;
}

export interface Pieces {
  /** The bytes of each line or object. The last may be unfinished. */
  readonly pieces: Buffer[];
  /** How many bytes the finished ones take, with what is between them. */
  readonly finished: number;
}

/** A character for each byte, or in UTF-16 for each pair, so that places in the text are places in the file. */
function unitsOf(bytes: Buffer, utf16: Layout['utf16']): string {
  if (!utf16) return bytes.toString('latin1');
  const pairs = bytes.subarray(0, bytes.length & ~1);
  return (utf16 === 'utf-16be' ? Buffer.from(pairs).swap16() : pairs).toString('utf16le');
}

export function layoutOf(start: Buffer): Layout {
  const utf16 = utf16In(start);
  const text = new TextDecoder(utf16 ?? 'utf-8').decode(start.subarray(0, 1024));
  return { utf16, isLines: !/^\s*(\[\s*[{\]]|\{\s*[\r\n]\s+")/.test(text) };
}

type Ranges = [ranges: [from: number, to: number][], finished: number];

const linesIn = (text: string): Ranges => [
  Array.from(text.matchAll(/[^\r\n]+/g), ({ 0: line, index }) => [index, index + line.length]),
  Math.max(text.lastIndexOf('\n'), text.lastIndexOf('\r')) + 1,
];

/** The outermost objects. A string that its line cuts off ends its object, so that the next is found again. */
function objectsIn(text: string): Ranges {
  const ranges: Ranges[0] = [];
  let [from, depth] = [0, 0];
  for (const { 0: token, 1: end, index } of text.matchAll(/[{}]|"(?:[^"\\\r\n]+|\\.?)*("|[\r\n]|$)/g)) {
    if (token === '{' && !depth++) from = index;
    if (!depth) continue;
    if (token === '}') depth--;
    else if (end === '\r' || end === '\n') depth = 0;
    if (!depth) ranges.push([from, index + token.length]);
  }
  return depth ? [[...ranges, [from, text.length]], from] : [ranges, text.length];
}

export function split(bytes: Buffer, { utf16, isLines }: Layout): Pieces {
  const width = utf16 ? 2 : 1;
  const [ranges, finished] = (isLines ? linesIn : objectsIn)(unitsOf(bytes, utf16));
  return { pieces: ranges.map(([from, to]) => bytes.subarray(from * width, to * width)), finished: finished * width };
}

/** How many bytes there are up to the start of the next line, or 0 if no line ends. */
export const toNextLine = (bytes: Buffer, { utf16 }: Layout): number =>
  (unitsOf(bytes, utf16).indexOf('\n') + 1) * (utf16 ? 2 : 1);
