// A QueryClient keeps its data through a `clear()`, and can build new data on it. This follows where each query's data
// came from, so that nothing from before a logout is stored after it.
import type { experimental_createQueryPersister } from '@tanstack/query-persist-client-core';

type Persister = ReturnType<typeof experimental_createQueryPersister>;
export type QueryClient = Parameters<Persister['restoreQueries']>[0];
export type Query = Parameters<Persister['persistQuery']>[0];

export interface QueryHistory {
  cleared(): void;
  /** Starts to follow a client. `onSet` hears of each `setQueryData`. */
  follow(client: QueryClient, onSet: (query: Query) => void): void;
  fetchBegan(query: Query): void;
  isOutdated(query: Query): boolean;
}

export function createQueryHistory(): QueryHistory {
  let clears = 0;
  /** How many clears there had been when the oldest of a query's data was obtained. */
  const dataSince = new WeakMap<Query, number>();
  const fetchSince = new WeakMap<Query, number>();
  /** The same for each object that was a query's data, which a failed mutation may put back. */
  const objectSince = new WeakMap<object, number>();
  /** And for the last few texts of each query, which have no identity. */
  const textSince = new WeakMap<Query, [text: string, since: number][]>();
  /** Set during a `setQueryData`, to what it was given. */
  let setting: { updater: unknown } | undefined;

  function note(query: Query, since: number): void {
    const { data } = query.state;
    dataSince.set(query, since);
    if (Object(data) === data) objectSince.set(data as object, since);
    if (data && typeof data === 'string')
      textSince.set(query, [[data, since], ...(textSince.get(query) ?? []).slice(0, 4)]);
  }

  /** A further page, and a function's result, are built on what was there. */
  function originOf(query: Query, isManual: boolean | undefined): number {
    const before = dataSince.get(query) ?? clears;
    if (!isManual) return Math.min(fetchSince.get(query) ?? clears, query.state.fetchMeta?.fetchMore ? before : clears);
    const updater = setting?.updater;
    if (typeof updater === 'function') return before;
    return (
      objectSince.get(updater as object) ?? textSince.get(query)?.find(([text]) => text === updater)?.[1] ?? clears
    );
  }

  return {
    cleared: () => clears++,
    fetchBegan: (query) => fetchSince.set(query, clears),
    isOutdated: (query) => (dataSince.get(query) ?? clears) < clears,
    follow(client, onSet) {
      for (const query of client.getQueryCache().getAll()) if (query.state.data !== undefined) note(query, clears);
      // No event tells a value from the result of a function.
      const setQueryData = client.setQueryData.bind(client);
      client.setQueryData = ((queryKey, updater, options) => {
        setting = { updater };
        try {
          return setQueryData(queryKey, updater as never, options);
        } finally {
          setting = undefined;
        }
      }) as typeof setQueryData;

      client.getQueryCache().subscribe((event) => {
        const query = event.query as Query;
        if (query.state.data === undefined) dataSince.delete(query);
        else if (event.type === 'added') note(query, clears);
        else if (event.type === 'updated' && event.action.type === 'success') {
          note(query, originOf(query, event.action.manual));
          if (event.action.manual) onSet(query);
        }
      });
    },
  };
}
