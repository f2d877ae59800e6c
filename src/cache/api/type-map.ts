// Reads the map from keys to the types of their values that a cache may be given.

export type Key<Types> = keyof Types & string;

/** The type that the map gives a key, or `T` where it gives none. */
export type Value<Types, K extends keyof Types, T> = unknown extends Types[K] ? T : Types[K];

/** As `Value`. A call that names `T` infers no key, so there `T` says which of the map's types is meant. */
export type NamedValue<Types, K extends keyof Types, T> = unknown extends Types[K]
  ? T
  : Key<Types> extends K
    ? Extract<T, Types[K]>
    : Types[K];

/**
 * The default for a function that takes a cache after a type argument of its own. TypeScript infers no type argument
 * once one is given, so the default has to accept every map.
 */
// biome-ignore lint/suspicious/noExplicitAny: a cache's type map is invariant, so no other type accepts them all.
export type AnyTypes = any;
