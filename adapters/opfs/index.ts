import { fail, hasCode } from '../../src/errors/cache-error.js';
import { accepting, matching, optionsParser } from '../../src/options/parse.js';
import { tagOf } from '../../src/runtime/realm.js';
import { BUDGET_OPTIONS, type BudgetOptions, budgetOf } from '../../src/store/budget.js';
import type { Connection, Store, StoreContext } from '../../src/store/contract.js';
import { loadLocks } from '../../src/store/load-locks.js';
import { sharedHub } from '../../src/store/signals.js';
import { createConnections } from './connection.js';
import type { WorkerSettings } from './start-worker.js';
import { createWorkerClient } from './worker-client.js';

/** What `createScriptURL` of a Trusted Types policy gives. */
interface TrustedScriptUrl {
  toString(): string;
}

export interface OpfsStoreOptions extends BudgetOptions {
  /** The folder that holds the store's two files. It may be a path, such as `'app/cache'`. Default: `'stashline'`. */
  directory?: string | undefined;
  /** Where you serve `stashline/opfs-worker.js`, for a page whose CSP forbids inline workers. */
  workerUrl?: string | URL | TrustedScriptUrl | undefined;
}

type Open = (context: StoreContext) => Promise<Connection>;

const parseOptions = optionsParser({
  ...BUDGET_OPTIONS,
  directory: matching(
    /^(?!.{256})(?!(.*\/)?\.\.?(\/|$))[^/\\\p{Cc}\p{Cs}]+(\/[^/\\\p{Cc}\p{Cs}]+)*$/u,
    "a folder's name or path",
  ),
  // A worker from a data: URL has no origin, and so no files.
  workerUrl: accepting<string | URL>(
    "a file's URL (in Vite, import it with ?url&no-inline)",
    (input) => /^(String|URL|TrustedScriptURL)$/.test(tagOf(input)) && !/^(data:|$)/.test(`${input}`),
  ),
});

const exists = (directory: string): Promise<boolean> =>
  directory
    .split('/')
    .reduce(async (folder, name) => (await folder).getDirectoryHandle(name), navigator.storage.getDirectory())
    .then(Boolean, () => false);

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
    budget: settings.budget,
    lock: loadLocks(scope),
    close,
  });

  const open: Open = async (context) => {
    opening++;
    try {
      return connections.open(context, await client.ready());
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
        fail(
          'UNSUPPORTED',
          'opfsStore() needs a worker, which a service worker or a shared one cannot start: use indexedDbStore().',
        );
      try {
        return await (running.get(key) ?? start(settings, key))(context);
      } catch (error) {
        // `firstAvailable` must not move on from stored data, which a `clear()` would then miss. "Try again" tells it so.
        if (workerUrl && hasCode(error, 'STORE_FAILED') && (await exists(directory))) {
          fail('STORE_FAILED', `${error.message}. The store has data, so it stays in use: try again later.`);
        }
        throw error;
      }
    },
  };
}
