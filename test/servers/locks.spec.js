import { CLIENTS } from '../harness/clients.js';
import { expect, test } from '../harness/fixtures.js';
import { withPeers } from '../harness/peers.js';

for (const [i, client] of ['node-redis', 'ioredis cluster', 'pg', 'mysql2'].entries()) {
  const withLocks = ({ databases }, name, use) =>
    withPeers(
      { client, port: databases.ports[CLIENTS[client].server], name: name + i, options: { lockLoads: true } },
      use,
    );

  test(`8 processes that miss together cause 1 load, even one that outlasts a lease (${client})`, ({ runtime }) =>
    withLocks(runtime, 'together', async (start) => {
      const peers = await Promise.all(Array.from({ length: 8 }, () => start()));
      const miss = async ({ cache }) => {
        const value = await cache.getOrSet('a', () => new Promise((resolve) => setTimeout(resolve, 7000, process.pid)));
        return [value, cache.stats().loads];
      };
      const outcomes = await Promise.all(peers.map((peer) => peer.run(miss)));
      expect(new Set(outcomes.map(([value]) => value)).size).toBe(1);
      expect(outcomes.filter(([, loads]) => loads)).toHaveLength(1);
    }));

  test(`when the process that holds a lock is killed, one of the others takes over (${client})`, ({ runtime }) =>
    withLocks(runtime, 'killed', async (start) => {
      const [holder, ...others] = await Promise.all([start(), start(), start()]);
      await holder.run(
        ({ cache }) => new Promise((started) => cache.getOrSet('a', () => new Promise(() => started()))),
      );
      // Two leases would outlast this.
      const waiting = others.map((peer) =>
        peer.run(({ cache }) => cache.getOrSet('a', () => process.pid, { timeout: '9s' })),
      );
      await holder.stop('SIGKILL');
      expect(new Set(await Promise.all(waiting)).size).toBe(1);
    }));
}
