// A query that the app removes or resets must not come back from the disk. TanStack's `removed` event will not do to
// learn of that, as it also comes when a query is only collected from memory.
import type { PersistedQuery } from '@tanstack/query-persist-client-core';
import type { Query, QueryClient } from './tanstack-history.js';

export type Filters = Parameters<QueryClient['removeQueries']>[0];

/** `listener` hears of each such call before it takes effect. `isReset` says that the queries stay in the client. */
export function onRemoval(client: QueryClient, listener: (filters: Filters, isReset: boolean) => void): void {
  for (const name of ['removeQueries', 'resetQueries', 'clear'] as const) {
    const original = client[name] as (...args: unknown[]) => never;
    client[name] = (...args: unknown[]) => {
      listener(name === 'clear' ? undefined : (args[0] as Filters), name === 'resetQueries');
      return original.apply(client, args);
    };
  }
}

/** Whether the filters would match a stored query, if it were in the client's memory with no observer. */
export function matchesStored(client: QueryClient, filters: Filters, stored: PersistedQuery): boolean {
  const { queryKey, queryHash, state } = stored;
  const scratch = new (client.getQueryCache().constructor as new () => ReturnType<QueryClient['getQueryCache']>)();
  const query: Query = scratch.build(
    client,
    { queryKey, queryHash, gcTime: Infinity },
    { ...state, fetchStatus: 'idle' },
  );
  return scratch.findAll(filters).includes(query);
}
