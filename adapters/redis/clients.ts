// The driver for `redis` and `ioredis`, on one server or a cluster.

import { ignore } from '../../src/async/promises.js';
import { hasMethods } from '../../src/options/parse.js';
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
  callBuffer(command: string, args: unknown[]): Promise<unknown>;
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
  nodeClient(node: unknown): AnyClient | Promise<AnyClient>;
}

/** Both packages need `Buffer`. It is not imported, so that this entry also loads where there is none. */
const bufferClass = () =>
  (globalThis as unknown as { Buffer: { from(buffer: ArrayBufferLike, offset: number, length: number): unknown } })
    .Buffer;

const toWire = (arg: Argument): unknown =>
  typeof arg === 'object' ? bufferClass().from(arg.buffer, arg.byteOffset, arg.length) : `${arg}`;

/** A message that is published on one node of a cluster reaches them all, so any one will do to listen on. */
async function anyNodeOf(client: AnyClient): Promise<AnyClient> {
  if (client.masters) return client.nodeClient(client.masters[0]);
  if (!client.isCluster) return client;
  await client.ping();
  return client.nodes('master')[0];
}

function listen(node: AnyClient, channel: string, { message, live }: Listener, isCluster: boolean): AnyClient {
  const isIoredis = hasMethods(node, 'callBuffer');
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
  const keyPrefix = `${client.options?.keyPrefix ?? client.options?.redisOptions?.keyPrefix ?? client._options?.keyPrefix ?? ''}`;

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
    subscribe: hasMethods(client, 'duplicate') ? subscribe : undefined,
    send(command, script, keys, args) {
      // ioredis adds its prefix to a script's keys, and node-redis sends a raw command as it is.
      if (hasMethods(client, 'callBuffer'))
        return client.callBuffer(command, [script, keys.length, ...keys, ...args].map(toWire));
      const whole = keys.map((key) => keyPrefix + key);
      const words = [command, script, keys.length, ...whole, ...args].map(toWire);
      // node-redis 4 takes the first, and later ones the second, where 36 is the protocol's `$`.
      const asBytes = { returnBuffers: true, typeMapping: { 36: bufferClass() } };
      return isCluster ? client.sendCommand(whole[0], false, words, asBytes) : client.sendCommand(words, asBytes);
    },
  };
}
