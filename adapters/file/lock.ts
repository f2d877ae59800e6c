// One writer at a time, across processes, with no native lock. A writer makes a folder of its own inside `lock/`, and
// holds the lock if it then finds no other there. Every change passes through that folder by a rename. So taking the
// folder from a writer that seems dead is always safe: if it was only slow, its remaining changes fail.

import { createHash, randomUUID } from 'node:crypto';
import { readlinkSync } from 'node:fs';
import { mkdir, readdir, rm, rmdir, stat, utimes } from 'node:fs/promises';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import process from 'node:process';
import { backOffDelay } from '../../src/async/back-off.js';
import { ignore } from '../../src/async/promises.js';
import { sleep } from '../../src/async/timers.js';
import { codeOf, ifMissing } from '../../src/errors/causes.js';
import { type Modes, makeFolder } from './disk.js';

const BEAT_MS = 500;
/** How long a holder may be silent: one that cannot be asked after, and one whose process is running. */
const STALE_AFTER = { unknown: 3000, running: 30_000 };
const CLAIM = /^(\w+)\.(\d+)\.[\w-]{36}$/;

/** Names the space in which process ids mean something. Deno would have to ask for permissions to find out. */
function findMachine(): string {
  if ('Deno' in globalThis) return 'unknown';
  try {
    const space = process.platform === 'linux' ? readlinkSync('/proc/self/ns/pid') : '';
    return createHash('sha256').update(`${hostname()} ${space}`).digest('hex').slice(0, 16);
  } catch {
    return 'unknown';
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) !== 'ESRCH';
  }
}

const discard = (folder: string): Promise<void> =>
  rmdir(folder).catch(() => rm(folder, { recursive: true, force: true, maxRetries: 3 }));

/** Gives a function that runs `work` under the lock, with the folder that its changes must pass through. */
export function createLock(dir: string, modes: Modes): <T>(work: (stage: string) => Promise<T>) => Promise<T> {
  const claims = join(dir, 'lock');
  const machine = findMachine();
  const listClaims = async (): Promise<string[]> => (await readdir(claims)).filter((name) => CLAIM.test(name));

  async function isAbandoned(claim: string, seen: Map<string, { beat: number; at: number }>): Promise<boolean> {
    const [, place, pid] = CLAIM.exec(claim) as RegExpExecArray;
    const isLocal = place === machine && machine !== 'unknown';
    if (isLocal && !isRunning(Number(pid))) return true;
    const beat = (await stat(join(claims, claim)).catch(ifMissing))?.mtimeMs ?? 0;
    const last = seen.get(claim);
    if (last?.beat === beat) return performance.now() - last.at > (isLocal ? STALE_AFTER.running : STALE_AFTER.unknown);
    seen.set(claim, { beat, at: performance.now() });
    return false;
  }

  async function acquire(): Promise<string> {
    const seen = new Map<string, { beat: number; at: number }>();
    for (let tries = 0; ; tries++) {
      const others = await listClaims().catch(ifMissing);
      if (!others) {
        await mkdir(dirname(dir), { recursive: true, mode: modes.folder });
        for (const folder of [dir, claims]) await makeFolder(folder, modes);
        continue;
      }
      if (!others.length) {
        const mine = `${machine}.${process.pid}.${randomUUID()}`;
        await makeFolder(join(claims, mine), modes);
        if (`${await listClaims().catch(ignore)}` === mine) return join(claims, mine);
        await discard(join(claims, mine));
      }
      for (const claim of others) if (await isAbandoned(claim, seen)) await discard(join(claims, claim));
      await sleep(backOffDelay({ first: 2, longest: 20, jitter: 1 }, tries));
    }
  }

  return async (work) => {
    const stage = await acquire();
    const heartbeat = setInterval(() => utimes(stage, new Date(), new Date()).catch(ignore), BEAT_MS);
    try {
      return await work(stage);
    } finally {
      clearInterval(heartbeat);
      await discard(stage);
    }
  };
}
