// The moments at which a hook loads again by itself: when the user or the network comes back, and on a timer.

import { LONGEST_TIMER } from '../../async/timers.js';
import { duration } from '../../options/duration.js';
import { accepting, list } from '../../options/parse.js';
import type { RefreshOptions } from './snapshot.js';

export type Moment = 'focus' | 'online';

export interface Triggers {
  start(): void;
  stop(): void;
  /** The time until the next poll counts from now. */
  loaded(): void;
  optionsChanged(): void;
}

const moment = accepting<Moment>("'focus' or 'online'", (input) => input === 'focus' || input === 'online');

const momentsOf = ({ refreshOn = ['focus', 'online'] }: RefreshOptions): Moment[] =>
  list(refreshOn, 'refreshOn', moment);

/** 0 for never. */
function intervalOf({ refreshEvery = 0 }: RefreshOptions): number {
  const ms = duration(refreshEvery, 'refreshEvery');
  return ms > LONGEST_TIMER ? 0 : ms;
}

export function createTriggers(
  options: () => RefreshOptions,
  cameBack: (moment: Moment) => void,
  poll: (interval: number) => void,
): Triggers {
  momentsOf(options());
  let interval = intervalOf(options());
  let timer: ReturnType<typeof setTimeout> | undefined;
  let isPollOwed = false;
  let isStarted = false;
  const isHidden = (): boolean => globalThis.document?.visibilityState === 'hidden';

  function pollIfVisible(): void {
    isPollOwed = isHidden();
    if (!isPollOwed) poll(interval);
  }

  function restartTimer(): void {
    clearTimeout(timer);
    isPollOwed = false;
    if (isStarted && interval) timer = setTimeout(pollIfVisible, interval);
  }

  function hear({ type }: Event): void {
    const name = type === 'online' ? type : 'focus';
    if (name === 'focus' && isHidden()) return;
    if (isPollOwed && !isHidden()) pollIfVisible();
    else if (momentsOf(options()).includes(name)) cameBack(name);
  }

  function setStarted(isOn: boolean): void {
    const method = isOn ? 'addEventListener' : 'removeEventListener';
    const { window = globalThis, document } = globalThis;
    for (const type of ['focus', 'online']) window[method]?.(type, hear);
    document?.[method]?.('visibilitychange', hear);
    isStarted = isOn;
    restartTimer();
  }

  return {
    start: () => setStarted(true),
    stop: () => setStarted(false),
    loaded: restartTimer,
    optionsChanged() {
      if (interval === intervalOf(options())) return;
      interval = intervalOf(options());
      restartTimer();
    },
  };
}
