// A route's first try at a request. It is stored beforehand, so that it outlasts the page, and taken away again once the
// caller has the server's answer. First tries run side by side, as the requests would with no outbox.

import { abortable } from '../async/abort.js';
import { ignore } from '../async/promises.js';
import { sleep } from '../async/timers.js';
import type { Cache } from '../cache/api/cache.js';
import { isSignalled, type LayerApi } from '../cache/layers/interface.js';
import { webLock } from '../store/web-lock.js';
import { resultOf } from './acknowledgement.js';
import type { Adder } from './adding.js';
import { DEFAULT_LANE, type Definition } from './common.js';
import type { Inputs } from './inputs.js';
import type { Journal } from './journal.js';
import type { Lanes } from './lanes.js';
import { firstTryLock, usesLocks } from './locks.js';
import { erased } from './notices.js';
import { setbackOf } from './outcomes.js';
import type { StoredRequest } from './queued-request.js';
import { startTimeLimit, timeoutOf, withoutThrowing } from './send-write.js';
import { hasPassword } from './sign-in.js';
import * as states from './states.js';
import type { Expect } from './types.js';
import { hasRef, isOnFirstTry, newWriteId, type Write } from './write.js';

export interface RoutedRequest {
  readonly name: string;
  readonly input: StoredRequest;
  readonly expect: Expect | undefined;
  /** The caller's. */
  readonly signal: AbortSignal;
  send(signal: AbortSignal): Promise<Response>;
  /** Throws if the cache has been cleared since the request was made. */
  throwIfCleared(cause?: unknown): void;
  /** Hears that it has its place in line, so that a later one cannot get ahead. */
  onPlaced(): void;
  /** For a store that fails, which must not keep a request from the network. */
  report(error: unknown): void;
}

/** Gives the server's answer, or the id of the write if the request has been queued. */
export type TryFirst = (request: RoutedRequest) => Promise<Response | string>;

export interface FirstTries {
  readonly tryFirst: TryFirst;
  isTryingHere(write: Write): boolean;
}

interface Parts {
  readonly cache: Cache;
  readonly api: LayerApi;
  readonly journal: Journal;
  readonly lanes: Lanes;
  readonly inputs: Inputs;
  readonly adder: Adder;
  readonly definitions: ReadonlyMap<string, Definition>;
  /** Tries the default lane now, though it is paused. */
  flushLane(): Promise<unknown>;
}

/** The answer, or the step that leaves the request to the outbox. */
type Outcome = Response | ((write: Write) => states.Step);

const POLL = 20;

/** A later request with the same target must not overtake an earlier one. A POST has none. */
const targetOf = ({ method, url }: StoredRequest): string => (method === 'POST' ? '' : url);

export function createFirstTries(parts: Parts): FirstTries {
  const { cache, api, journal, lanes, inputs, adder, definitions, flushLane } = parts;
  /** The target of each request that is being tried here, by id, oldest first. */
  const trying = new Map<string, string>();

  const isPaused = (): boolean => lanes.next(DEFAULT_LANE)?.status.state === 'paused';

  /** What is ahead of a request: the queue, another first try that it must wait for, or nothing. */
  function aheadOf(id: string, target: string): 'queue' | 'try' | undefined {
    let ahead: 'try' | undefined;
    for (const write of lanes.inLine(DEFAULT_LANE)) {
      if (write.id === id) break;
      if (!isOnFirstTry(write)) return 'queue';
      // One that was begun elsewhere may be from a page that has gone. Its lock will show that at once.
      if ((target && write.status.firstTry === target) || (!trying.has(write.id) && usesLocks(api))) ahead = 'try';
    }
    // These are not all stored, if the device is full.
    const [first] = [...trying].find(([, each]) => each === target) ?? [];
    return target && first && first !== id ? 'try' : ahead;
  }

  /** Says whether the request may be sent, or is behind the queue. A Worker cannot await another request's promise. */
  async function waitForTurn(id: string, target: string, signal: AbortSignal): Promise<boolean> {
    for (let ahead = aheadOf(id, target); ahead; ahead = aheadOf(id, target)) {
      if (ahead === 'queue') return false;
      await abortable(sleep(POLL), signal);
      if (!isSignalled(api)) await journal.sync().catch(ignore);
    }
    return true;
  }

  /** The step for a write whose answer has come from somewhere other than the app's server. */
  async function pauseFor(response: Response, expect: Expect | undefined): Promise<Outcome> {
    try {
      await resultOf(response.clone(), withoutThrowing(expect));
    } catch (refusal) {
      if (!Object(refusal).response) throw refusal;
      if (Object(refusal).isFromElsewhere) {
        return (write) => states.setBack(write, setbackOf(refusal, write.status, {}, cache.now()), cache.now());
      }
    }
    return response;
  }

  async function send(request: RoutedRequest, id: string, limit: number, isWayOut: boolean): Promise<Outcome> {
    const { input, expect, signal } = request;
    const time = startTimeLimit(limit, signal);
    let isSent = false;
    try {
      if (!isWayOut && !(await waitForTurn(id, targetOf(input), time.signal)))
        return (write) => states.handOver(write, false);
      request.throwIfCleared();
      time.signal.throwIfAborted();
      isSent = true;
      const response = await abortable(request.send(time.signal), time.signal);
      if (isWayOut && hasPassword(input.body)) return response;
      // Refused like those that wait, it is one more edit, and no login.
      if (isWayOut && response.status === 401) return (write) => states.handOver(write, false);
      return isWayOut || expect ? await abortable(pauseFor(response, expect), time.signal) : response;
    } catch (error) {
      signal.throwIfAborted();
      request.throwIfCleared(error);
      if (isWayOut && hasPassword(input.body)) throw error;
      return (write) => states.handOver(write, isSent);
    } finally {
      time.stop();
    }
  }

  async function tryInPlace(
    request: RoutedRequest,
    id: string,
    isReadable: boolean,
    isWayOut: boolean,
  ): Promise<Response | string> {
    const { name, input } = request;
    const captured = inputs.capture(input);
    const limit = timeoutOf(definitions.get(name) ?? {}, captured.input);
    function store(): Promise<Write> {
      request.signal.throwIfAborted();
      request.throwIfCleared();
      const status = { name, lane: DEFAULT_LANE, ...states.addedForFirstTry(targetOf(input), cache.now(), limit) };
      return adder.store({ id, status, ...captured });
    }
    const storing = isReadable && !isWayOut ? store().catch(request.report) : undefined;
    request.onPlaced();
    const write = await storing;

    let outcome: Outcome | undefined;
    try {
      outcome = await send(request, id, limit, isWayOut);
    } finally {
      // The caller has the answer or the error, so it is no longer for the outbox to send.
      if (write && typeof outcome !== 'function') {
        await journal.update(id, (each) => states.discard(each, cache.now())).catch(request.report);
      }
    }
    const step = outcome;
    if (typeof step !== 'function') return step;
    const queued = write ?? (await store());
    adder.announce(id);
    await journal.update(id, (each) => isOnFirstTry(each) && step(each)).catch(request.report);
    if (queued.isRemoved || queued.status.state === 'discarded') throw erased();
    return id;
  }

  return {
    isTryingHere: (write) => trying.has(write.id) && isOnFirstTry(write),

    async tryFirst(request) {
      const { name, input } = request;
      const [id, target] = [newWriteId(), targetOf(input)];
      const isReadable = await journal.sync().then(() => true, request.report);
      // A POST may be the login that a paused lane waits for. It goes ahead only if the lane still cannot.
      if (!target && isPaused()) await abortable(flushLane().catch(request.report), request.signal);
      const isWayOut = !target && isPaused();
      // A URL with a ref in it must wait for that result.
      if (hasRef(input.url) || (!isWayOut && aheadOf(id, target) === 'queue')) {
        request.signal.throwIfAborted();
        request.throwIfCleared();
        const adding = adder.add(name, input, DEFAULT_LANE);
        request.onPlaced();
        return (await adding).id;
      }

      const release = new AbortController();
      trying.set(id, target);
      try {
        if (usesLocks(api)) await webLock(firstTryLock(id), release.signal);
        return await tryInPlace(request, id, !!isReadable && adder.isOpen(), isWayOut);
      } finally {
        trying.delete(id);
        release.abort();
      }
    },
  };
}
