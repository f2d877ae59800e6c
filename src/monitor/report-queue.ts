// Stands between the cache and one reporter, so that a reporter which fails, hangs or lags costs the cache nothing.
import { ignore } from '../async/promises.js';
import { type Join, share } from '../async/shared-work.js';
import { sleep, within } from '../async/timers.js';
import type { MonitorEvent, Reporter } from './types.js';

export interface ReportQueue {
  add(event: MonitorEvent, keepAlive: (work: Promise<unknown>) => void): void;
  flush(): Promise<void>;
  final(): void;
}

const GATHER_MS = 100;
const REPORT_TIMEOUT = 5000;
const MOST_WAITING = 100_000;

export function createReportQueue(reporter: Reporter): ReportQueue {
  const waiting: MonitorEvent[] = [];
  let sending: Join<unknown> | undefined;
  /** On Workers, a send dies with its request. So one that is overdue is given up on, and not waited for. */
  let dueBy = 0;
  let warned = false;

  function warn(problem: unknown): void {
    if (!warned) console.warn('Stashline monitor: events were lost, as a reporter failed:', problem);
    warned = true;
  }

  function flush(): Promise<void> {
    const send = async (): Promise<void> => {
      dueBy = 0;
      if (!waiting.length) return;
      await within(REPORT_TIMEOUT, Promise.resolve(reporter.report(waiting.splice(0))), () =>
        warn('it did not answer'),
      );
    };
    const work = Promise.resolve(sending?.()).then(send).catch(warn);
    sending = share(work);
    return work;
  }

  return {
    flush,
    add(event, keepAlive) {
      if (waiting.length < MOST_WAITING) waiting.push(event);
      else warn('it is too far behind');
      if (event.time < dueBy) return;
      dueBy = event.time + 3 * REPORT_TIMEOUT;
      keepAlive(sleep(GATHER_MS).then(flush));
    },
    final() {
      const send = async (): Promise<unknown> => reporter.final?.(waiting.splice(0));
      send().catch(ignore);
    },
  };
}

/** Calls `leave` when the process exits or the page is hidden. Gives a function that cancels that. */
export function onLeaving(leave: () => void): () => void {
  const { process } = Object(globalThis);
  process?.on?.('exit', leave);
  globalThis.document?.defaultView?.addEventListener('pagehide', leave);
  return () => {
    process?.off?.('exit', leave);
    globalThis.document?.defaultView?.removeEventListener('pagehide', leave);
  };
}
