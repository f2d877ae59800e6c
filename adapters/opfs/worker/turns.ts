// Decides when this tab has the files. It keeps them while calls come, since opening them costs as much as twenty
// writes do. It lets go when another tab asks, and soon after its last call: nobody can take them from a frozen tab.
import { ignore } from '../../../src/async/promises.js';
import type { Engine } from '../engine/engine.js';
import type { TakeTurn, Turn } from './access.js';

/** `run` is called during a turn, or `refuse` if none can be had. Neither throws. */
export interface Job {
  run(): void;
  refuse(error: unknown): void;
  /** The page is hidden, so it could be frozen soon. */
  readonly isHidden: boolean;
}

export interface Turns {
  add(job: Job): void;
  /** Lets go of the files once the jobs so far are done, and then calls `done`. */
  rest(done: () => void): void;
}

/** How long the files are kept with nothing to do, by a visible page that nobody waits for, and otherwise. */
const LINGER = 250;
const LINGER_BRIEFLY = 1;
/** A busy tab keeps another waiting for this long. */
const FAIR_TURN = 20;
/** Only the end of a turn shows that the files have been deleted. */
const LONGEST_TURN = 1000;

export function createTurns(engine: Engine, takeTurn: TakeTurn, tell: (state: 'idle' | 'deleted') => void): Turns {
  const queue: (Job | (() => void))[] = [];
  let turn: Turn | undefined;
  /** The files are being taken or let go, and jobs wait. */
  let isBetweenTurns = false;
  let isCompacting = false;
  let isHidden = false;
  let wantedAt: number | undefined;
  let beganAt = 0;
  let keptUntil = 0;
  let timer: ReturnType<typeof setTimeout> | undefined;
  // A timer that sets itself again is slowed to 4 ms, and a message is not.
  const { port1: wakeUps, port2: waker } = new MessageChannel();
  wakeUps.onmessage = () => isCompacting && work();

  async function letGo(): Promise<void> {
    clearTimeout(timer);
    const ending = turn;
    turn = timer = undefined;
    isBetweenTurns = true;
    try {
      if (ending) engine.endTurn();
    } catch {
      // The next turn finds the header as a killed tab leaves it, and checks the whole log.
    }
    if ((await ending?.end().catch(ignore)) === false) return tell('deleted');
    isBetweenTurns = false;
    if (!isCompacting) tell('idle');
    work();
  }

  /** Setting a timer costs as much as a read does, so a row of calls shares one. */
  function linger(): void {
    const now = performance.now();
    const pause = isHidden || wantedAt !== undefined ? LINGER_BRIEFLY : LINGER;
    const until = Math.min(now + pause, (wantedAt ?? Infinity) + FAIR_TURN, beganAt + LONGEST_TURN);
    const isTimerLate = until < keptUntil;
    keptUntil = until;
    if (timer === undefined || isTimerLate || until <= now) letGoWhenDue();
  }

  function letGoWhenDue(): void {
    clearTimeout(timer);
    const left = keptUntil - performance.now();
    if (left > 0) timer = setTimeout(letGoWhenDue, Math.ceil(left));
    else letGo();
  }

  async function open(): Promise<void> {
    isBetweenTurns = true;
    wantedAt = undefined;
    try {
      turn = await takeTurn(() => {
        wantedAt ??= performance.now();
        if (turn) linger();
      });
      beganAt = performance.now();
      engine.beginTurn(turn.files);
    } catch (error) {
      isCompacting = false;
      for (const job of queue.splice(0)) typeof job === 'function' ? job() : job.refuse(error);
      return letGo();
    }
    isBetweenTurns = false;
    work();
  }

  function compact(): boolean {
    try {
      return engine.compact();
    } catch {
      // The files are whole, and the next call starts it again.
      return false;
    }
  }

  function work(): void {
    if (isBetweenTurns) return;
    for (let job = queue[0]; job; job = queue[0]) {
      if (typeof job === 'function') {
        isCompacting = false;
        if (turn) return void letGo();
        job();
      } else if (turn) {
        isHidden = job.isHidden;
        job.run();
      } else return void open();
      queue.shift();
    }
    if (!turn) return void (isCompacting && open());
    isCompacting = compact();
    if (isCompacting) waker.postMessage(0);
    linger();
  }

  const enqueue = (job: Job | (() => void)): void => {
    queue.push(job);
    work();
  };
  return { add: enqueue, rest: enqueue };
}
