// The driver for `redis` and `ioredis`, on one server, a cluster or through Sentinel.

import { ignore } from '../../src/async/promises.js';
import { fail } from '../../src/errors/cache-error.js';
import { hasMethods } from '../../src/options/parse.js';
import { isPromise } from '../../src/runtime/realm.js';
import type { Argument, Driver, Listener } from './driver.js';
import { SCRIPT } from './script.js';

/** A client from the `redis` or `ioredis` package. */
export interface RedisClient {
  sendCommand(...args: never[]): unknown;
}

/** What the clients have between them. */
interface AnyClient {
  options?: { keyPrefix?: unknown; redisOptions?: { keyPrefix?: unknown } };
  sendCommand(...args: unknown[]): Promise<unknown>;
  evalBuffer(...args: unknown[]): Promise<unknown>;
  evalshaBuffer(...args: unknown[]): Promise<unknown>;
  duplicate(overrides?: object): AnyClient;
  connect(): Promise<unknown>;
  subscribe(channel: string, listener?: (text: string) => void): Promise<unknown>;
  on(event: string, listener: (...args: string[]) => void): unknown;
  destroy?(): void;
  disconnect(): unknown;
  /** An ioredis cluster. */
  isCluster?: boolean;
  ping(): Promise<unknown>;
  nodes(role: 'master'): AnyClient[];
  /** A node-redis cluster. */
  masters?: unknown[];
  /** It has no public way to read its `keyPrefix`. */
  _options?: { keyPrefix?: unknown };
  /** Nor have node-redis's pool and Sentinel. */
  _keyPrefix?: unknown;
  nodeClient(node: unknown): AnyClient | Promise<AnyClient>;
}

/** Both packages need `Buffer`. It is not imported, so that this entry also loads where there is none. */
const bufferClass = () =>
  (globalThis as unknown as { Buffer: { from(buffer: ArrayBufferLike, offset: number, length: number): unknown } })
    .Buffer;

const toWire = (arg: Argument): unknown =>
  typeof arg === 'object' ? bufferClass().from(arg.buffer, arg.byteOffset, arg.length) : `${arg}`;

/** With ioredis's `stringNumbers`, an integer comes as a string. Text comes as bytes. */
function withNumbers(reply: unknown): unknown {
  if (Array.isArray(reply)) return reply.map(withNumbers);
  return typeof reply === 'string' ? Number(reply) : reply;
}

const isFromIoredis = (client: AnyClient): boolean => hasMethods(client, 'evalshaBuffer');

/** What node-redis's `createSentinel()` gives, or a client that is borrowed from that. */
const isSentinel = (client: AnyClient): boolean => hasMethods(client, 'getMasterNode') || hasMethods(client, 'release');

/** A message that is published on one node of a cluster reaches them all, so any one will do to listen on. */
async function anyNodeOf(client: AnyClient): Promise<AnyClient> {
  if (client.masters) return client.nodeClient(client.masters[0]);
  if (!client.isCluster) return client;
  await client.ping();
  return client.nodes('master')[0];
}

function listen(node: AnyClient, channel: string, { message, live }: Listener, isCluster: boolean): AnyClient {
  const isIoredis = isFromIoredis(node);
  // An ioredis cluster reconnects to its nodes itself, and so tells them not to.
  const second = node.duplicate(
    isIoredis ? { lazyConnect: true, ...(isCluster && { retryStrategy: () => 1000 }) } : undefined,
  );
  const lost = (): void => live(false);
  for (const event of ['close', 'end', 'reconnecting']) second.on(event, lost);
  // The first client meets the same faults, and the calls on it report them.
  second.on('error', ignore);
  if (isIoredis) second.on('message', (_, text) => message(text));
  second.on('ready', () =>
    (isIoredis ? second.subscribe(channel) : second.subscribe(channel, message)).then(() => live(true), lost),
  );
  second.connect().catch(lost);
  return second;
}

export function socketDriver(given: RedisClient): Driver {
  const client = given as AnyClient;
  const isCluster = !!client.isCluster || 'masters' in client;
  const isIoredis = isFromIoredis(client);
  const usesSentinel = isSentinel(client);
  const { options, _options, _keyPrefix } = client;
  const keyPrefix = `${options?.keyPrefix ?? options?.redisOptions?.keyPrefix ?? _options?.keyPrefix ?? _keyPrefix ?? ''}`;

  const subscribe: Driver['subscribe'] = (channel, listener) => {
    const listening = anyNodeOf(client).then((node) => listen(node, channel, listener, isCluster));
    listening.catch(() => listener.live(false));
    return () =>
      void listening.then((second) => (second.destroy ? second.destroy() : second.disconnect())).catch(ignore);
  };

  return {
    keyPrefix,
    isCluster,
    script: SCRIPT,
    // node-redis's Sentinel does not say when its subscription is down, so missed changes would go unnoticed.
    subscribe: hasMethods(client, 'duplicate') && !usesSentinel ? subscribe : undefined,
    send(command, script, keys, args) {
      // ioredis adds its prefix to a script's keys. Its `callBuffer` loses the command's name when it pipelines.
      if (isIoredis)
        return client[`${command}Buffer`]([script, keys.length, ...keys, ...args].map(toWire)).then(withNumbers);
      // node-redis sends a raw command as it is.
      const whole = keys.map((key) => keyPrefix + key);
      const words = [command, script, keys.length, ...whole, ...args].map(toWire);
      // node-redis 4 takes the first, and later ones the second, where 36 is the protocol's `$`.
      const asBytes = { returnBuffers: true, typeMapping: { 36: bufferClass() } };
      const isReadOnly = false;
      if (isCluster) return client.sendCommand(whole[0], isReadOnly, words, asBytes);
      if (usesSentinel) return client.sendCommand(isReadOnly, words, asBytes);
      const reply = client.sendCommand(words, asBytes);
      return isPromise(reply)
        ? reply
        : fail('INVALID_OPTION', 'This Redis client answers by callback. Pass the client itself, not its legacy().');
    },
  };
}
