// The OPFS store without its workers: each cache has an engine of its own, and they take turns at one pair of files.
import { createConnections } from '../../dist/adapters/opfs/connection.js';
import { createEngine } from '../../dist/adapters/opfs/engine/engine.js';
import { createHub } from '../../dist/src/store/signals.js';

export function onOpfs(world, files) {
  const hub = createHub();
  let holder;

  function store() {
    const tab = { restart: () => (tab.engine = createEngine(undefined, (notice) => connections.notify(notice))) };
    const run = world.gated((name, args) => {
      if (holder !== tab) {
        holder?.engine.endTurn();
        holder = tab;
        tab.engine.beginTurn(files);
      }
      return tab.engine.call(name, args);
    });
    // A call is lost only with its worker, and the page then says so.
    const call = (name, ...args) =>
      run(name, args).catch((error) => {
        connections.notify({ type: 'doubt' });
        throw error;
      });
    const connections = createConnections({ call, hub, close() {} });
    tab.restart();
    return { name: 'opfs', persistent: true, open: async (context) => connections.open(context, { canExpire: true }) };
  }

  /** Kills the worker that has the files. */
  function lose() {
    holder?.restart();
    holder = undefined;
  }

  return { store, lose, atomic: true, signalled: true, outdates: true };
}
