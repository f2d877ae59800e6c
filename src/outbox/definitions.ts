import { tagList } from '../keys/tags.js';
import { duration } from '../options/duration.js';
import { callback, optionsParser, refuse, wholeNumber } from '../options/parse.js';
import { isPlainObject } from '../runtime/realm.js';
import type { WriteDefinition } from './types.js';

const RETRY_OPTIONS = { timeout: duration, maxAttempts: wholeNumber, onError: callback };

const parseDefinition = optionsParser({
  ...RETRY_OPTIONS,
  send: callback,
  optimistic: callback,
  invalidates: (input, name) => (typeof input === 'function' ? input : tagList(input, name)),
});

/** A request that an HTTP route has queued. Any outbox can send one that needs no code of the route's. */
export const HTTP_WRITE: WriteDefinition<RequestInit & { url: string; tags: string[] }> = {
  send: (request, { signal }) => fetch(request.url, { ...request, signal }),
  invalidates: ({ tags }) => tags,
};

/** By name, each over the outbox's own options. */
export function parseDefinitions(given: unknown, options: unknown): Map<string, WriteDefinition> {
  const defaults = optionsParser(RETRY_OPTIONS)(options);
  const named = isPlainObject(given) ? given : refuse('The writes', 'an object of { send } by name', given);
  return new Map(
    Object.entries({ 'stashline:http': HTTP_WRITE, ...named }).map(([name, input]) => {
      const definition = { ...defaults, ...parseDefinition(input, name) };
      callback(definition.send, `${name}.send`);
      return [name, definition as WriteDefinition];
    }),
  );
}
