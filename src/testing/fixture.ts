// What each conformance case works with: connections to the store under test, and ids that no other case uses.

import { sleep } from '../async/timers.js';
import { randomId } from '../crypto/random.js';
import { textDecoder, textEncoder } from '../runtime/globals.js';
import { isError } from '../runtime/realm.js';
import type { Change, Connection, Item, Store, Write } from '../store/contract.js';
import { type ManualClock, manualClock } from './clock.js';

export interface Peer {
  readonly connection: Connection;
  /** What the store has signalled to this connection. */
  readonly changes: Change[];
}

export interface Fixture extends Peer {
  /** The prefix of a cache that is this case's alone. */
  readonly root: string;
  readonly clock: ManualClock;
  /** Opens another connection, as a second cache would. */
  peer(): Promise<Peer>;
  id(key: string): string;
  /** A write whose bytes are `content`, or its UTF-8. */
  put(id: string, content?: string | Uint8Array<ArrayBuffer>, about?: Partial<Item>): Write;
  /** Applies writes, and throws if any of them fails. */
  write(...writes: Write[]): Promise<boolean[]>;
  /** The content under each id, or `null`. */
  read(ids: string[], through?: Connection): Promise<(string | null)[]>;
  /** Sorted. */
  list(prefix: string): Promise<string[]>;
}

const show = (value: unknown): string =>
  JSON.stringify(value, (_, part) => (part === Infinity ? 'Infinity' : part)) ?? 'undefined';

export function same(actual: unknown, expected: unknown, what: string): void {
  if (show(actual) === show(expected)) return;
  throw new Error(`${what}: expected ${show(expected).slice(0, 300)}, got ${show(actual).slice(0, 300)}`);
}

/** For what a store may do a little after the call that caused it. */
export async function soon(holds: () => boolean, what: string): Promise<void> {
  for (let tries = 0; tries < 300 && !holds(); tries++) await sleep(10);
  same(holds(), true, what);
}

export function sound<T>(outcomes: (T | Error)[]): T[] {
  for (const outcome of outcomes) if (isError(outcome)) throw outcome;
  return outcomes as T[];
}

export async function withFixture(store: Store, run: (fixture: Fixture) => Promise<void>): Promise<void> {
  const root = `conformance-${randomId(6)}/`;
  const clock = manualClock();
  const connections: Connection[] = [];
  const background: Promise<unknown>[] = [];
  const reported: Error[] = [];

  const peer = async (): Promise<Peer> => {
    const changes: Change[] = [];
    const connection = await store.open({
      root,
      clock,
      changed: (change) => changes.push(change),
      report: (error) => reported.push(error),
      keepAlive: (work) => background.push(work),
    });
    connections.push(connection);
    return { connection, changes };
  };

  const { connection, changes } = await peer();
  try {
    await run({
      connection,
      changes,
      root,
      clock,
      peer,
      id: (key) => `${root}:${key}`,
      put(id, content = 'x', about) {
        const bytes = typeof content === 'string' ? textEncoder().encode(content) : content;
        const times = { createdAt: clock(), expiresAt: Infinity, keepUntil: Infinity };
        return { id, item: { id, bytes, ...times, pinned: false, tags: [], ...about } };
      },
      write: async (...writes) => sound(await connection.write(writes)),
      read: async (ids, through = connection) =>
        sound(await through.read(ids)).map((item) => (item ? textDecoder().decode(item.bytes) : null)),
      async list(prefix) {
        const ids: string[] = [];
        for await (const { id } of connection.list?.(prefix) ?? []) ids.push(id);
        return ids.sort();
      },
    });
    await connection.invalidate({ prefix: root });
    sound(reported);
  } finally {
    await Promise.allSettled(background);
    for (const each of connections) await each.close?.();
  }
}
