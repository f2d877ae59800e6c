// Tells the app that a response which it was given stale has turned out to have changed.
import type { Exchange } from './exchange.js';
import type { Result } from './origin/settle.js';
import type { Stored } from './response/stored.js';

const REMEMBERED = 1000;

const isSame = (a: Stored, b: Stored): boolean =>
  a.status === b.status &&
  a.url === b.url &&
  a.parts?.id === b.parts?.id &&
  a.body.length === b.body.length &&
  a.body.every((byte, i) => byte === b.body[i]);

/** The callers that were given one stale response share one announcement. */
export function announceUpdate(exchange: Exchange, served: Stored, result: Result): void {
  const { cache, announced, askedUrl } = exchange;
  const name = `${served.serial} ${askedUrl}`;
  if (result === 'unchanged' || announced.has(name) || (result !== 'removed' && isSame(served, result))) return;
  if (announced.size >= REMEMBERED) announced.clear();
  announced.add(name);
  const update = { url: askedUrl, removed: result === 'removed' };
  cache.emit('http:update', update);
  exchange.onUpdate?.(update);
}
