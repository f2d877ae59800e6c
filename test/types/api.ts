// Compiled and never run: `npm run typecheck` fails if a call here gives another type, or a misuse is accepted.
import { type Cache, createCache, createRegistry, type EntryHandle } from 'stashline';
import { z } from 'zod';
import { gives, is } from './gives.js';

interface User {
  name: string;
  age: number;
}
declare const user: User;

const plain = createCache();
gives<unknown>()(plain.get('a'));
gives<User | undefined>()(plain.get<User>('a'));
gives<User>()(plain.get<User>('a', { fallback: user }));
gives<User>()(plain.getOrSet('a', async () => user));
gives<User | undefined>()(plain.getOrSet('a', async () => user as User | undefined));
gives<User | null>()(plain.getOrSet('a', () => user, { fallback: null }));
gives<{ n: number } | undefined>()(plain.get('a', { schema: z.object({ n: z.number() }) }));
gives<(User | undefined)[]>()(plain.getOrSetMany(['a'], (keys) => keys.map(() => user)));
gives<User>()(plain.memoize(async (_id: number) => user)(1));
gives<User | undefined>()(plain.entry<User>('a').get());

const typed = createCache<{ count: number; [key: `user:${number}`]: User }>();
gives<User | undefined>()(typed.get('user:1'));
gives<number>()(typed.get('count', { fallback: 0 }));
gives<User>()(typed.getOrSet('user:1', () => user));
gives<number | undefined>()(typed.update('count', (n = 0) => n + 1));
// @ts-expect-error: not a key of the map
typed.get('other');
// @ts-expect-error: not this key's type
typed.set('count', 'text');
// @ts-expect-error: not this key's type
typed.getOrSet('user:1', () => 5);
// @ts-expect-error: not an option
plain.set('a', 1, { tll: 5 });
// @ts-expect-error: not a cache of the registry
createRegistry({ pages: {} }).get('users');

// With a type argument, a fallback may still be null.
const orNull = { fallback: null };
gives<User | null>()(plain.get<User>('a', orNull));
gives<User | null>()(plain.get<User>('a', { fallback: () => null }));
gives<User | null>()(plain.take<User>('a', orNull));
gives<(User | null)[]>()(plain.getMany<User>(['a'], orNull));
gives<User | null>()(plain.getOrSet<User>('a', () => user, orNull));
gives<(User | null | undefined)[]>()(plain.getOrSetMany<User>(['a'], () => [user], orNull));
gives<User | null>()(plain.entry<User>('a').get(orNull));
gives<User | null>()(plain.entry<User>('a').getOrSet(() => user, orNull));
gives<User | null | undefined>()(plain.entry<User>('a', orNull).get());
gives<User | null>()(plain.memoize<[number], User>(() => user, orNull)(1));
gives<User | null>()(typed.get('user:1', orNull));
gives<User | null>()(typed.take('user:1', orNull));
gives<User | undefined>()(plain.get<User>('a', { fallback: undefined }));
gives<User | null>()(plain.get<User>('a', { fallback: user as User | null }));
// @ts-expect-error: not a user
plain.get<User>('a', { fallback: 5 });

// A loader may give back what it is replacing, and one that looks at its context is still inferred.
gives<User>()(plain.getOrSet<User>('a', ({ stale }) => stale?.value ?? user));
gives<User>()(plain.getOrSet<User>('a', async ({ stale }) => stale?.value ?? user, { ttl: '1m', fallback: user }));
gives<User>()(typed.getOrSet('user:1', ({ stale }) => stale?.value ?? user));
gives<(User | undefined)[]>()(
  plain.getOrSetMany<User>(['a'], (_, { each }) => each.map(({ stale }) => stale?.value ?? user)),
);
gives<User>()(plain.getOrSet('a', async ({ signal }) => (signal.aborted ? user : user)));
plain.getOrSet('a', ({ stale }) => is<unknown>()(stale?.value));
// @ts-expect-error: a user has no such field
plain.getOrSet<User>('a', ({ stale }) => stale?.value.nam);

// A memoized function takes its own arguments, whichever of them the key is made of.
declare function load(id: number, options?: { signal: AbortSignal }): Promise<User>;
declare const signal: AbortSignal;
gives<User>()(plain.memoize(load, { key: (id) => `user:${id.toFixed()}` })(1, { signal }));
gives<User>()(plain.memoize(load, { key: (id: number) => `user:${id}` })(1, { signal }));
gives<User>()(plain.memoize(load, { key: () => 'me' })(1));
// @ts-expect-error: not the function's argument
plain.memoize(load, { key: (id: string) => id });
// @ts-expect-error: not the function's argument
plain.memoize(load, { key: (id) => `${id}` })('1');
gives<string>()(plain.memoize(async (id) => id.toUpperCase(), { key: (id: string) => id })('a'));
typed.getOrSet<User>('user:1', ({ stale }) => stale?.value ?? user);

// A wrapper takes its types from the general form of a method.
export const fewest: [
  Parameters<Cache['getMany']>,
  Parameters<Cache['take']>,
  Parameters<Cache['entry']>,
  Parameters<Cache['memoize']>,
  Parameters<Cache['getOrSetMany']>,
  Parameters<EntryHandle['get']>,
] = [[['a']], ['a'], ['a'], [() => 1], [['a'], () => []], []];
gives<User>()({} as ReturnType<EntryHandle<User>['getOrSet']>);

plain.get<User>('a', { version: 2, migrate: (old, version) => (version < 2 ? old : undefined) });
plain.get('a', { version: 2, migrate: (old, version: number | undefined) => version && old });
plain.update<User>('a', (old) => old, { version: 2, migrate: (old) => old });
plain.increment('a', 1, { version: 2, migrate: Number });
