import { appendFileSync, mkdirSync, writeSync } from 'node:fs';
import { mkdir, open, rename } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { slices } from '../../async/batch.js';
import { ignore } from '../../async/promises.js';
import { optionsParser, text, wholeNumber } from '../../options/parse.js';
import { type Size, size } from '../../options/size.js';
import type { MonitorEvent, Reporter } from '../types.js';
import { utf16In } from './encoding.js';
import { DEFAULT_EVENTS, removeRotated, rotatedName } from './files.js';

export interface FileReporterOptions {
  /** The size at which the file is set aside and a new one begun. Default: 10 MB. */
  rotateAt?: Size | undefined;
  /** How many files that were set aside are kept. Default: 25. */
  keep?: number | undefined;
}

const FOLDER = { recursive: true, mode: 0o700 };
const FILE_MODE = 0o600;
const LINES_A_WRITE = 1000;

const linesOf = (events: readonly MonitorEvent[]): string =>
  events.map((event) => `${JSON.stringify(event)}\n`).join('');

/** Whether a file takes no more lines: it is full, or someone has saved it as UTF-16. */
async function isFinished(file: string, rotateAt: number): Promise<boolean> {
  const handle = await open(file).catch(ignore);
  if (!handle) return false;
  try {
    const { buffer, bytesRead } = await handle.read(new Uint8Array(2), 0, 2, 0);
    return (await handle.stat()).size >= rotateAt || !!utf16In(buffer.subarray(0, bytesRead));
  } finally {
    await handle.close();
  }
}

/**
 * Appends events to a JSON Lines file, which several processes may share. `npx stashline monitor` reads it.
 *
 * @example
 * monitor(cache, { reporters: [fileReporter()] });
 */
export function fileReporter(path: string = DEFAULT_EVENTS, options?: FileReporterOptions): Reporter {
  const file = resolve(text(path, 'The path of an events file'));
  const { rotateAt = 10e6, keep = 25 } = optionsParser({ rotateAt: size, keep: wholeNumber })(options);

  /** What has been taken and not yet written, for `final` to finish. */
  let unwritten: MonitorEvent[][] = [];

  /** Two writers may both rotate. The second then sets aside a short file, and nothing is lost. */
  async function rotate(): Promise<void> {
    if (!(await isFinished(file, rotateAt))) return;
    await rename(file, rotatedName(file)).catch(ignore);
    await removeRotated(file, keep);
  }

  async function append(events: MonitorEvent[]): Promise<void> {
    const handle = await open(file, 'a+', FILE_MODE);
    try {
      // A writer that died may have left half a line, which must not swallow the next.
      const { size } = await handle.stat();
      const isTorn = size > 0 && (await handle.read(new Uint8Array(1), 0, 1, size - 1)).buffer[0] !== 10;
      // One call, so that no other writer's bytes come between. It is synchronous, so that an exit finds it done or not.
      writeSync(handle.fd, `${isTorn ? '\n' : ''}${linesOf(events)}`);
      unwritten = unwritten.filter((each) => each !== events);
    } finally {
      await handle.close();
    }
  }

  return {
    async report(events) {
      const batches = slices(events, LINES_A_WRITE);
      unwritten.push(...batches);
      try {
        await mkdir(dirname(file), FOLDER);
        for (const some of batches) await rotate().then(() => append(some));
      } finally {
        unwritten = unwritten.filter((each) => !batches.includes(each));
      }
    },
    final(events) {
      const lines = linesOf([...unwritten.flat(), ...events]);
      if (!lines) return;
      mkdirSync(dirname(file), FOLDER);
      appendFileSync(file, `\n${lines}`, { mode: FILE_MODE });
    },
  };
}
