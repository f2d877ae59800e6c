// Sends each call to the partition of its id, and an invalidation or a listing to them all.

import { allEnded } from '../../src/async/promises.js';
import { storeError } from '../../src/errors/cache-error.js';
import { textEncoder } from '../../src/runtime/globals.js';
import { bucketOfId } from '../../src/store/buckets.js';
import { checksum } from '../../src/store/bytes/envelope.js';
import { escapeId } from '../../src/store/bytes/names.js';
import type { Connection, StoreContext } from '../../src/store/contract.js';
import { LEASE_MS, type Leases, leaseLock } from '../../src/store/lease-lock.js';
import { createTagHints } from '../../src/store/tag-hints.js';
import type { Driver } from './driver.js';
import { createPartition, type Partition } from './partition.js';
import { scriptRunner } from './run-script.js';
import { channelOf, formatMessage, type MessageType } from './signals.js';

export interface RedisSettings {
  readonly prefix: string;
  readonly cluster: boolean;
  readonly lockLoads: boolean | undefined;
  readonly sender: string;
}

/** The slots of these hash tags are evenly spaced, so that each shard gets its share. They are part of the format. */
const HASH_TAGS = '10 6d 25 7 1t 1e b s 11 6e 24 33 1y 1h c r 12 6f 27 5 1v 1g l q 6v 6k 26 4 1w 1f m 2c';

export async function connectRedis(
  driver: Driver,
  settings: RedisSettings,
  context: StoreContext,
): Promise<Connection> {
  const { prefix, cluster, lockLoads, sender } = settings;
  const channel = channelOf(driver, prefix);
  const hints = createTagHints();
  const shared = {
    runScript: await scriptRunner(driver),
    channel,
    sender,
    hints,
    indexesAll: cluster,
    replyBytes: driver.replyBytes,
    context,
  };
  const prefixes = cluster ? HASH_TAGS.split(' ').map((tag) => `${prefix}{${tag}}`) : [prefix];
  const partitions = prefixes.map((each) => createPartition(each, shared));
  // The high bits of FNV-1a are the better mixed.
  const partitionOf = (id: string): Partition =>
    partitions[cluster ? (checksum(textEncoder().encode(escapeId(id))) >>> 16) % partitions.length : 0];

  /** Gives an outcome for each input, in their order. A partition that fails does not fail the others. */
  async function byPartition<In, Out>(
    inputs: readonly In[],
    idOf: (input: In) => string,
    work: (partition: Partition, some: In[]) => Promise<Out[]>,
  ): Promise<(Out | Error)[]> {
    const places = new Map<Partition, number[]>();
    for (const [i, input] of inputs.entries()) {
      const partition = partitionOf(idOf(input));
      if (!places.get(partition)?.push(i)) places.set(partition, [i]);
    }
    const outcomes: (Out | Error)[] = [];
    const sendTo = async ([partition, own]: [Partition, number[]]): Promise<void> => {
      const some = own.map((i) => inputs[i]);
      const results = await work(partition, some).catch((error) => some.map(() => storeError(error)));
      for (const [n, i] of own.entries()) outcomes[i] = results[n];
    };
    await Promise.all([...places].map(sendTo));
    return outcomes;
  }

  const publish = (type: MessageType, subjects: readonly string[]): Promise<unknown> =>
    partitions[0].run({ args: ['publish', channel, formatMessage(sender, type, subjects)] });

  const onLease = (operation: keyof Leases) => async (name: string, token: string) => {
    const key = `#lock:${escapeId(name)}`;
    return (await partitionOf(name).run({ args: [operation, key, token, LEASE_MS], names: [key] })) === 1;
  };
  const leases = { acquire: onLease('acquire'), renew: onLease('renew'), release: onLease('release') };

  return {
    coherence: 'none',
    atomic: true,
    softInvalidation: true,
    expires: true,
    hint: hints.guess,
    ...(lockLoads && leaseLock(leases, context)),
    fence: (id) => partitionOf(id).fence(id),
    outdate: (id) => partitionOf(id).run({ args: ['note', bucketOfId(id)] }),
    read: (ids, exact) => byPartition(ids, String, (partition, some) => partition.read(some, exact)),
    write: (writes) =>
      byPartition(
        writes,
        ({ id }) => id,
        (partition, some) => partition.write(some),
      ),

    async invalidate(scope) {
      try {
        await allEnded(partitions.map((partition) => partition.invalidate(scope)));
      } finally {
        await publish(scope.soft ? 'expire' : 'invalidate', [scope.prefix, ...(scope.tags ?? [])]);
      }
    },

    async *list(idPrefix) {
      for (const partition of partitions) yield* partition.list(idPrefix);
    },

    tell(change) {
      const sending = publish('doubt', ['prefix' in change ? change.prefix : '']);
      context.keepAlive(sending.catch((error) => context.report(storeError(error))));
    },
  };
}
