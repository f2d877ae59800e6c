// Keeps a worker running for a page, through all that browsers do to pages.

import { ignore } from '../../src/async/promises.js';
import { CacheError, closedError } from '../../src/errors/cache-error.js';
import type { Remote } from './connection.js';
import type { Notice } from './engine/engine.js';
import { DELETED, type RunningWorker, startWorker, type WorkerSettings } from './start-worker.js';

export interface WorkerClient {
  /** Rejects if the store cannot work here. */
  ready(): RunningWorker['opened'];
  call: Remote;
  close(): Promise<void>;
}

/** The calls that change nothing, and so can be made again. */
const READS = /^(read|fence|ids|describe)$/;

export function createWorkerClient(settings: WorkerSettings, notify: (notice: Notice) => void): WorkerClient {
  const interrupted = new CacheError(
    'STORE_FAILED',
    'The page was frozen during this call, which may not have taken effect.',
  );
  const listening = new AbortController();
  let worker: RunningWorker | undefined;
  /** Set while calls can go straight to it. */
  let opened: RunningWorker | undefined;
  let thawed: Promise<void> | undefined;
  let thaw = ignore;

  async function ready(): Promise<RunningWorker> {
    while (thawed) await thawed;
    if (listening.signal.aborted) throw closedError();
    if (!worker || worker.isStopped()) worker = startWorker(settings, notify);
    const starting = worker;
    await starting.opened;
    if (thawed) return ready();
    opened = starting;
    return starting;
  }

  const rest = (): Promise<unknown> | false => !!opened?.isBusy() && opened.send({ type: 'rest' }).catch(ignore);

  /** The worker freezes with its page, and a message would come too late. Ending it is safe at any moment. */
  function freeze(): void {
    thawed ??= new Promise((resolve) => {
      thaw = resolve;
    });
    if (worker?.isBusy()) worker.stop(interrupted);
    opened = undefined;
  }

  function resume(): void {
    thawed = undefined;
    thaw();
  }

  const { document } = globalThis;
  const options = { signal: listening.signal };
  document?.addEventListener('visibilitychange', () => document.hidden && rest(), options);
  document?.addEventListener('freeze', freeze, options);
  document?.addEventListener('resume', resume, options);
  addEventListener('pagehide', ({ persisted }) => persisted && freeze(), options);
  addEventListener('pageshow', resume, options);

  const call = async (name: string, ...args: unknown[]): Promise<unknown> => {
    const running = opened && !opened.isStopped() ? opened : await ready();
    try {
      // A worker is not told when its page is hidden or frozen, so it keeps the files no longer than it must.
      return await running.send({ type: 'call', name: name as never, args, isHidden: document?.hidden ?? true });
    } catch (error) {
      const mayRepeat = error === interrupted ? READS.test(name) : (error as Error).message === DELETED;
      if (mayRepeat) return call(name, ...args);
      if (running.isStopped()) notify({ type: 'doubt' });
      throw error;
    }
  };

  return {
    ready: async () => (await ready()).opened,
    call: call as Remote,
    async close() {
      await rest();
      listening.abort();
      resume();
      worker?.stop(closedError());
    },
  };
}
