// Finds a gateway that is called from within another of its kind on the same cache. It must pass the request on, as it
// would otherwise wait for the load that is waiting for it.
import type { Exchange, Gateway } from '../exchange.js';

const nameOf = ({ cache, key }: Exchange): string => `${cache.stats().namespace} ${key}`;

const sendersOf = ({ api }: Gateway) => api.state('http.senders', () => new WeakMap<Request, Gateway>());
const loadsOf = ({ api }: Gateway) => api.state('http.loads', () => new Map<string, Set<Exchange>>());

/** Notes who sent the request, until the answer begins. */
export async function sendAs<T>(gateway: Gateway, request: Request, send: () => T | PromiseLike<T>): Promise<T> {
  const senders = sendersOf(gateway).set(request, gateway);
  try {
    return await send();
  } finally {
    if (senders.get(request) === gateway) senders.delete(request);
  }
}

/** The gateway of this kind and cache that is waiting for an answer to this very Request. */
export function senderOf(gateway: Gateway, request: Request): Gateway | undefined {
  const sender = sendersOf(gateway).get(request);
  const isAlike = sender?.kind === gateway.kind;
  return isAlike && sender.cache.stats().namespace === gateway.cache.stats().namespace ? sender : undefined;
}

/** Notes the key that is being asked for, for code in between that makes a Request of its own. */
export async function whileAsking<T>(exchange: Exchange, ask: () => Promise<T>): Promise<T> {
  if (!exchange.wrapsApp) return ask();
  const byName = loadsOf(exchange);
  const name = nameOf(exchange);
  const asking = byName.get(name) ?? new Set();
  byName.set(name, asking.add(exchange));
  try {
    return await ask();
  } finally {
    if (asking.delete(exchange) && !asking.size) byName.delete(name);
  }
}

/**
 * Whether a gateway that may wrap this one is asking for the same key. What is wrapped is made first, so two that stand
 * side by side, as when each request makes its own, still share the earlier one's load.
 */
export function isAskedFromOutside(exchange: Exchange): boolean {
  const byName = loadsOf(exchange);
  return byName.size > 0 && [...(byName.get(nameOf(exchange)) ?? [])].some(({ id }) => id > exchange.id);
}
