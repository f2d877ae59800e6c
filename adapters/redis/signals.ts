// Changes between processes, over pub/sub. A message is its sender, its type and escaped ids or tags, with spaces
// between. The script publishes for writes itself, so that none can land unannounced.
import { escapeId, unescapeId } from '../../src/store/bytes/names.js';
import type { Change } from '../../src/store/contract.js';
import { EVERYTHING } from '../../src/store/items.js';
import { createHub, type Hub } from '../../src/store/signals.js';
import type { Driver } from './driver.js';

export interface Subscription {
  readonly hub: Hub;
  isLive(): boolean;
  /** Resolves once the first try to subscribe has ended, either way. */
  tried(): Promise<void>;
}

/** `expire` is a soft invalidation. A release that does not know a type doubts everything. */
export type MessageType = Change['type'] | 'expire';

export const formatMessage = (sender: string, type: MessageType, subjects: readonly string[]): string =>
  [sender, type, ...subjects.map(escapeId)].join(' ');

export const channelOf = (driver: Driver, prefix: string): string => `${driver.keyPrefix}${prefix}#changes`;

function parseChange(type: string, subjects: string[]): Change {
  const [prefix = '', ...tags] = subjects;
  if (type === 'set' || type === 'delete') return { type, ids: subjects };
  if (type === 'invalidate') return { type, prefix, ...(tags.length && { tags }) };
  if (type === 'expire') return { type: 'invalidate', prefix, tags, soft: true };
  return type === 'doubt' ? { type, prefix } : EVERYTHING;
}

export function subscription(subscribe: NonNullable<Driver['subscribe']>, channel: string, self: string): Subscription {
  let isLive = false;
  let tried = Promise.resolve();
  const hub = createHub((receive) => {
    let isFirst = true;
    let isOpen = true;
    let settle: () => void;
    tried = new Promise((resolve) => {
      settle = resolve;
    });
    const stop = subscribe(channel, {
      message(text) {
        const [sender, type, ...subjects] = text.split(' ');
        if (sender !== self) receive(parseChange(type, subjects.map(unescapeId)));
      },
      live(now) {
        if (!isOpen) return;
        const wasLive = isLive;
        isLive = now;
        if (now !== wasLive && !isFirst) receive(EVERYTHING);
        isFirst = false;
        settle();
      },
    });
    return {
      post() {},
      close() {
        isOpen = isLive = false;
        stop();
      },
    };
  });
  return { hub, isLive: () => isLive, tried: () => tried };
}
