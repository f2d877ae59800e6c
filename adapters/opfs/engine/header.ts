// The start of the log: what a tab needs to know before it trusts its own index.
import { fail } from '../../../src/errors/cache-error.js';
import { checksum, viewOf } from './checksum.js';
import { readAt, type SyncFile, writeAt } from './file.js';

export interface Header {
  /** It changes when the log has changed in a way that its tail does not show. Other tabs then read all of it. */
  epoch: number;
  /** How many entries are live. */
  entries: number;
  /** Set while a tab is changing the files. Whoever finds it set knows that tab was killed. */
  isDirty: boolean;
  /** How far the data file's compaction has come, in KiB, so that the next tab carries on from there. */
  compacted: number;
  /** How many invalidations there have ever been. */
  invalidations: number;
}

export const HEADER_SIZE = 32;
const LAYOUT = 1;

export const randomEpoch = (): number => crypto.getRandomValues(new Uint32Array(1))[0] || 1;

export function readHeader(log: SyncFile): Header {
  const view = viewOf(readAt(log, 0, HEADER_SIZE));
  if (view.getInt32(0, true) !== checksum(view, 4, HEADER_SIZE)) {
    const isDirty = log.getSize() > 0;
    // The entries do not depend on the header. A count above any before it keeps out the loads under way.
    return { epoch: 0, entries: 0, isDirty, compacted: 0, invalidations: isDirty ? Date.now() : 0 };
  }
  if (view.getUint32(4, true) !== LAYOUT) {
    fail('UNSUPPORTED', 'A newer version of Stashline has written these files: upgrade, or use another `directory`.');
  }
  return {
    epoch: view.getUint32(8, true),
    entries: view.getUint32(12, true),
    isDirty: !!view.getUint32(16, true),
    compacted: view.getUint32(20, true),
    invalidations: view.getFloat64(24, true),
  };
}

export function writeHeader(log: SyncFile, { epoch, entries, isDirty, compacted, invalidations }: Header): void {
  const bytes = new Uint8Array(HEADER_SIZE);
  const view = viewOf(bytes);
  for (const [i, word] of [LAYOUT, epoch, entries, Number(isDirty), compacted].entries())
    view.setUint32(4 + i * 4, word, true);
  view.setFloat64(24, invalidations, true);
  view.setInt32(0, checksum(view, 4, HEADER_SIZE), true);
  writeAt(log, 0, bytes);
}
