// A real Redis Cluster of three masters.
import { setTimeout as pause } from 'node:timers/promises';
import { CLIENTS } from './clients.js';
import { startDatabase } from './servers.js';

const RANGES = [
  [0, 5460],
  [5461, 10_922],
  [10_923, 16_383],
];

export async function startCluster() {
  const nodes = [];
  for (const [from, to] of RANGES) {
    const server = await startDatabase('redis cluster node');
    const client = await CLIENTS.ioredis.connect(server.port);
    await client.cluster('SET-CONFIG-EPOCH', nodes.length + 1);
    await client.cluster('ADDSLOTS', ...Array.from({ length: to - from + 1 }, (_, i) => from + i));
    const [, , busPort] = /^\S+ \S*:(\d+)@(\d+).*myself/m.exec(await client.cluster('NODES'));
    nodes.push({ server, client, busPort, id: await client.cluster('MYID') });
  }
  for (const [i, { client }] of nodes.entries()) {
    for (const other of nodes.slice(i + 1)) await client.cluster('MEET', '127.0.0.1', other.server.port, other.busPort);
  }
  for (const { client } of nodes) while (!(await client.cluster('INFO')).includes('cluster_state:ok')) await pause(50);

  return {
    port: nodes[0].server.port,
    nodes,
    /** Moves the slot of a key to the next node, a few keys at a time, as `redis-cli --cluster reshard` does. */
    async moveSlotOf(key, keysAtATime = 20) {
      const slot = await nodes[0].client.cluster('KEYSLOT', key);
      const [, , [, port]] = (await nodes[0].client.cluster('SLOTS')).find(([from, to]) => from <= slot && slot <= to);
      const at = nodes.findIndex(({ server }) => server.port === port);
      const [source, target, third] = [0, 1, 2].map((step) => nodes[(at + step) % 3]);
      await target.client.cluster('SETSLOT', slot, 'IMPORTING', source.id);
      await source.client.cluster('SETSLOT', slot, 'MIGRATING', target.id);
      let moved = 0;
      for (;;) {
        const keys = await source.client.cluster('GETKEYSINSLOT', slot, keysAtATime);
        if (!keys.length) break;
        await source.client.migrate('127.0.0.1', target.server.port, '', 0, 5000, 'KEYS', ...keys);
        moved += keys.length;
        await pause(10);
      }
      for (const { client } of [target, source, third]) await client.cluster('SETSLOT', slot, 'NODE', target.id);
      return moved;
    },
    async stop() {
      for (const { client } of nodes) client.disconnect();
      await Promise.all(nodes.map(({ server }) => server.stop()));
    },
  };
}
