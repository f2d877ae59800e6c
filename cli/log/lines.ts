// Reads an events file a block of whole events at a time.
import { Buffer, isUtf8 } from 'node:buffer';
import type { FileHandle } from 'node:fs/promises';
import type { MonitorEvent } from '../../src/monitor/types.js';
import type { Layout } from './layout.js';
import type { ReadEvent, Reading } from './loose-event.js';

export interface Lines {
  readonly events: MonitorEvent[];
  readonly damaged: number;
  /** The first. */
  readonly problem: string | undefined;
}

export type ParseLines = (lines: Buffer[], layout: Layout) => Lines;

/** No event is this long, so a line that is counts as damaged, and is never held whole. */
export const BLOCK = 256 * 1024;

export async function readRange(handle: FileHandle, start: number, end: number): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(end - start), 0, end - start, start);
  return buffer.subarray(0, bytesRead);
}

/** `encoding` is for the lines that are not UTF-8. Nothing in a file says which code page it is in. */
export function lineParser(readEvent: ReadEvent, encoding: string | undefined): ParseLines {
  function readLine(bytes: Buffer, { utf16 }: Layout): Reading | undefined {
    const isOurs = !utf16 && isUtf8(bytes);
    if (!isOurs && !utf16 && !encoding) {
      return { problem: 'A line is not UTF-8. Name its code page, as in --encoding windows-1252' };
    }
    // This also takes off a byte order mark.
    const line = (isOurs ? bytes.toString() : new TextDecoder(utf16 ?? encoding).decode(bytes)).trim();
    if (!line) return undefined;
    try {
      if (line[0] === '{') return readEvent(JSON.parse(line));
    } catch {
      // The same problem as below.
    }
    return { problem: 'A line is not a JSON object' };
  }

  return (lines, layout) => {
    const readings = lines.flatMap((line) => readLine(line, layout) ?? []);
    const events = readings.flatMap(({ event }) => event ?? []);
    return {
      events,
      damaged: readings.length - events.length,
      problem: readings.find(({ problem }) => problem)?.problem,
    };
  };
}
