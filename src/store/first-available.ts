import { allEnded, ignore } from '../async/promises.js';
import { within } from '../async/timers.js';
import { because, fail, hasCode } from '../errors/cache-error.js';
import { list } from '../options/parse.js';
import { store } from './check.js';
import type { Connection, Scope, Store, StoreContext } from './contract.js';
import { isBusy, probe } from './probe.js';

/** A store that is not in use is waited for this long. */
const CLEAR_TIMEOUT = 3000;

/** It never rejects: a store that does not open here was passed over for that. */
async function clearIn(unused: Store, scope: Scope, context: StoreContext): Promise<void> {
  async function clear(): Promise<void> {
    const connection = await unused.open({ ...context, changed: ignore, report: ignore }).catch(ignore);
    try {
      await connection?.invalidate(scope);
    } finally {
      await connection?.close?.();
    }
  }
  const clearing = clear().catch((error) =>
    context.report(because('STORE_FAILED', `${unused.name} is not in use, and could not be cleared`, error)),
  );
  context.keepAlive(clearing);
  await within(CLEAR_TIMEOUT, clearing, ignore);
}

/**
 * Uses the first store that really works here. One that is only busy or slow counts as working. Stores that are falsy are passed over.
 *
 * @example
 * createCache({ store: firstAvailable(indexedDbStore(), memoryStore()) });
 */
export function firstAvailable(...stores: (Store | false | null | undefined)[]): Store {
  const candidates = list(stores.filter(Boolean), 'stores', store);
  if (!candidates.length) fail('INVALID_OPTION', 'firstAvailable() needs at least one store.');
  // Every cache on this store must get the same one, or they would not see each other's entries.
  let chosen: Store | undefined;

  const named = (source: Store, connection: Connection, context: StoreContext): Connection =>
    Object.assign(Object.create(connection), {
      name: connection.name ?? source.name,
      persistent: connection.persistent ?? source.persistent,
      async invalidate(scope) {
        // An earlier visit may have used another store, and a logout must leave nothing there either.
        const others = scope.tags ? [] : candidates.filter((each) => each !== source && each.persistent);
        await allEnded([connection.invalidate(scope), ...others.map((other) => clearIn(other, scope, context))]);
      },
    } satisfies Partial<Connection>);

  async function open(context: StoreContext): Promise<Connection> {
    if (chosen) return named(chosen, await chosen.open(context), context);
    const failures: unknown[] = [];
    for (const candidate of candidates) {
      let connection: Connection | undefined;
      try {
        connection = await candidate.open(context);
        if (candidate !== candidates.at(-1)) await probe(connection, context.root);
      } catch (error) {
        // Falling back is for good, and would part this process from the others. The next call tries again.
        if (isBusy(error)) throw error;
        await Promise.allSettled([connection?.close?.()]);
        failures.push(error);
        continue;
      }
      chosen ??= candidate;
      if (chosen !== candidate) {
        await connection.close?.();
        return open(context);
      }
      // A store that this runtime lacks is expected. One that is there and broken is worth knowing about.
      const fault = failures.find((error) => !hasCode(error, 'UNSUPPORTED'));
      if (fault)
        context.report(
          because('STORE_FAILED', `A preferred store does not work, so ${candidate.name} is in use`, fault),
        );
      return named(candidate, connection, context);
    }
    throw because('STORE_FAILED', 'None of the stores opened: put memoryStore() last', failures[0]);
  }

  return { name: 'auto', persistent: false, open };
}
