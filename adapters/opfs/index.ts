import { fail } from '../../src/errors.js';
import { accepting, matching, optionsParser } from '../../src/options/parse.js';
import { tagOf } from '../../src/realm.js';
import { BUDGET_OPTIONS, type BudgetOptions, budgetOf } from '../../src/store/budget.js';
import type { Connection, Store, StoreContext } from '../../src/store/contract.js';
import { loadLocks } from '../../src/store/load-locks.js';
import { sharedHub } from '../../src/store/signals.js';
import { createConnections } from './connection.js';
import type { WorkerSettings } from './start-worker.js';
import { createWorkerClient } from './worker-client.js';

export interface OpfsStoreOptions extends BudgetOptions {
  /** The folder that holds the store's two files. It may be a path, such as `'app/cache'`. Default: `'stashline'`. */
  directory?: string | undefined;
  /** Where you serve `stashline/opfs-worker.js`, for a page whose CSP forbids inline workers. */
  workerUrl?: string | URL | undefined;
}

type Open = (context: StoreContext) => Promise<Connection>;

const parseOptions = optionsParser({
  ...BUDGET_OPTIONS,
  directory: matching(
    /^(?!.{256})(?!(.*\/)?\.\.?(\/|$))[^/\\\p{Cc}\p{Cs}]+(\/[^/\\\p{Cc}\p{Cs}]+)*$/u,
    "a folder's name or path",
  ),
  workerUrl: accepting<string | URL>('a URL', (input) => input && /^(String|URL|TrustedScriptURL)$/.test(tagOf(input))),
});

/** The stores of a page that have the same settings share a worker, and so one index. */
const running = new Map<string, Open>();

function start(settings: WorkerSettings, key: string): Open {
  const scope = `stashline:opfs:${settings.directory}`;
  const client = createWorkerClient(settings, (notice) => connections.notify(notice));
  let opening = 0;
  const close = async (): Promise<void> => {
    if (opening || connections.count()) return;
    running.delete(key);
    await client.close();
  };
  const hub = sharedHub(scope);
  const connections = createConnections({
    call: client.call,
    hub,
    hasBudget: !!settings.budget,
    lock: loadLocks(scope),
    close,
  });

  const open: Open = async (context) => {
    opening++;
    try {
      await client.ready();
      return connections.open(context);
    } finally {
      opening--;
      close();
    }
  };
  running.set(key, open);
  return open;
}

/**
 * Keeps records in the origin-private file system, shared by the tabs of an origin. It is faster than IndexedDB, and
 * cannot run in a service worker or in some private windows.
 *
 * @example
 * createCache({ store: firstAvailable(opfsStore({ maxBytes: '50MB' }), indexedDbStore({ maxBytes: '50MB' })) });
 */
export function opfsStore(options?: OpfsStoreOptions): Store {
  const { directory = 'stashline', workerUrl, ...limits } = parseOptions(options);
  const settings = { directory, workerUrl, budget: budgetOf(limits) };
  const key = JSON.stringify(settings);
  return {
    name: 'opfs',
    persistent: true,
    async open(context) {
      const { navigator, Worker } = globalThis;
      if (!navigator?.storage?.getDirectory || !navigator.locks) {
        fail('UNSUPPORTED', 'There is no origin-private file system here: use indexedDbStore() or autoStore().');
      }
      if (!Worker)
        fail('UNSUPPORTED', 'opfsStore() needs a worker, which a service worker cannot start: use indexedDbStore().');
      return (running.get(key) ?? start(settings, key))(context);
    },
  };
}
