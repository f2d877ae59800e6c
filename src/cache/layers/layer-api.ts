import type { Core } from '../core.js';
import { cores } from '../cores.js';
import { listItems } from '../storage/list-items.js';
import type { LayerApi } from './interface.js';
import { createRecords } from './records.js';
import { takeTicket } from './ticket.js';

/** `tags` are those that the view gives its entries. */
export function createLayerApi(core: Core, prefix: string, tags: readonly string[] = []): LayerApi {
  const { state, storage, events, layers, maintenance } = core;
  cores.set(layers.state, core);
  return {
    identity: layers.state,
    prefix,
    records: createRecords(core, prefix),

    state<T>(name: string, make: () => T): T {
      layers.state[name] ??= make();
      return layers.state[name] as T;
    },

    items: (wholeCache) => listItems(storage, wholeCache ? core.root : prefix),
    store: storage.current,

    expectBytes(keyPrefix, bytes) {
      const start = `${prefix}:${keyPrefix}`;
      if (bytes) layers.incoming.set(start, bytes);
      else layers.incoming.delete(start);
    },

    ticket() {
      // A `clearEvery` that is due comes before the ticket, as it does before any call.
      if (!state.status.closing) maintenance.beforeCall?.();
      return takeTicket(state.tickets, prefix, tags);
    },

    onRejection(listener) {
      layers.rejectionListeners.add(listener);
      return () => layers.rejectionListeners.delete(listener);
    },

    report: (error, source) => events.report(error, prefix, source),
  };
}
