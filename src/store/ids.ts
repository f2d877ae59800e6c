// An id is `name/namespace/…/:key`. Segments are escaped and the key is not, so the first colon ends the prefix.

export const nestedPrefix = (prefix: string, segment: string): string =>
  `${prefix}${segment.replace(/[%/:]/g, encodeURIComponent)}/`;

export const prefixOf = (id: string): string => id.slice(0, id.indexOf(':'));

export const keyOfId = (id: string): string => id.slice(id.indexOf(':') + 1);

/** The prefix of the whole cache that an id or a prefix belongs to. */
export const rootOf = (id: string): string => id.slice(0, id.indexOf('/') + 1);

/** The prefixes of the cache and of each namespace that an id is inside, outermost first. */
export const prefixesOver = (id: string): string[] =>
  Array.from(prefixOf(id).matchAll(/\//g), ({ index }) => id.slice(0, index + 1));

/** The namespaces of a prefix, joined by `/`. A `/` or a `%` within one stays escaped, so that they can be told apart. */
export const namespaceOf = (prefix: string): string => prefix.slice(rootOf(prefix).length, -1).replaceAll('%3A', ':');

/** An id with its end marked. As a prefix it covers only itself, where `user:1` would also cover `user:10`. */
export const exactly = (id: string): string => `${id}\0`;

/** The segment that durable records are under. No namespace can have it, as a `%` in a name is escaped. */
export const DURABLE = '%outbox/';

/**
 * Whether a write or a stored item is the only copy of its data, and so waits for the disk and is outside any budget.
 * A write says so itself. The id tells for an item that is read back, as no layout stores the flag, and for a write by a
 * cache of 0.2.0.
 */
export const isDurable = ({ id, durable }: { id: string; durable?: boolean | undefined }): boolean =>
  durable ?? prefixOf(id).endsWith(DURABLE);
