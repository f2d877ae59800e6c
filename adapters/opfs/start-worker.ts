// Starts one worker, and pairs its replies with the requests.

import { within } from '../../src/async/timers.js';
import { because, CacheError } from '../../src/errors/cache-error.js';
import { isError } from '../../src/runtime/realm.js';
import type { Notice } from './engine/engine.js';
import { type Abilities, type Message, PROTOCOL, type Request, type Settings, unpackErrors } from './protocol.js';
import { WORKER_SOURCE } from './worker-source.js';

export interface WorkerSettings extends Settings {
  readonly workerUrl: string | URL | undefined;
}

export interface RunningWorker {
  /** It rejects if the worker cannot start, or has no files to work on. */
  readonly opened: Promise<Abilities | undefined>;
  send(request: Request): Promise<unknown>;
  /** Whether it has the files, or is about to take them. */
  isBusy(): boolean;
  isStopped(): boolean;
  /** The requests that have no reply yet reject with `error`. */
  stop(error: Error): void;
}

/** The message of an error that says that a request was not carried out. */
export const DELETED = "The site's data has been cleared.";

const START_TIMEOUT = 10_000;

let inlineUrl: string | undefined;

const notStarted = (workerUrl: unknown, cause: unknown): CacheError =>
  workerUrl
    ? because(
        'STORE_FAILED',
        `The worker at ${workerUrl} did not start: check that it is served from this origin, and that the CSP allows it`,
        cause,
      )
    : because('UNSUPPORTED', 'This page may not start an inline worker: serve its file, and give `workerUrl`', cause);

export function startWorker(
  { workerUrl, ...settings }: WorkerSettings,
  notify: (notice: Notice) => void,
): RunningWorker {
  const waiting: ((result: unknown) => void)[] = [];
  let worker: Worker;
  let stoppedBy: Error | undefined;
  let isBusy = false;
  let hasStarted = false;
  try {
    if (!workerUrl) inlineUrl ??= URL.createObjectURL(new Blob([WORKER_SOURCE], { type: 'text/javascript' }));
    worker = new Worker(workerUrl ?? (inlineUrl as string), { name: 'stashline' });
  } catch (error) {
    throw notStarted(workerUrl, error);
  }

  function stop(error: Error): void {
    stoppedBy ??= error;
    worker.terminate();
    for (const settle of waiting.splice(0)) settle(error);
  }

  const send = (request: Request): Promise<unknown> =>
    new Promise((resolve, reject) => {
      if (stoppedBy) return reject(stoppedBy);
      worker.postMessage(request);
      isBusy ||= request.type === 'call';
      waiting.push((result) => (isError(result) ? reject(result) : resolve(result)));
    });

  worker.onmessage = ({ data: message }: MessageEvent<Message>) => {
    hasStarted = true;
    if (message.type === 'reply') waiting.shift()?.(unpackErrors(message.result));
    else if (message.type === 'idle') isBusy = waiting.length > 0;
    else if (message.type === 'deleted') {
      stop(new CacheError('STORE_FAILED', DELETED));
      notify({ type: 'doubt' });
    } else notify(message);
  };
  worker.onerror = worker.onmessageerror = (event: Event) => {
    event.preventDefault();
    const cause = new Error((event as ErrorEvent).message || 'the browser gave no reason');
    stop(hasStarted ? because('STORE_FAILED', "The store's worker failed", cause) : notStarted(workerUrl, cause));
  };

  const opened = within(START_TIMEOUT, send({ type: 'open', protocol: PROTOCOL, settings }), () => {
    throw new CacheError('TIMEOUT', "The store's worker did not start within 10 s.");
  }) as RunningWorker['opened'];
  opened.catch(stop);
  return { opened, send, stop, isBusy: () => isBusy, isStopped: () => !!stoppedBy };
}
