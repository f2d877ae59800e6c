import { tagList } from '../keys/tags.js';
import { duration } from '../options/duration.js';
import { callback, optionsParser, type Parser, refuse, wholeNumber } from '../options/parse.js';
import { isPlainObject } from '../runtime/realm.js';
import { type Definition, PLAIN_REQUEST, WRITE_OPTIONS } from './common.js';
import { HTTP_WRITE } from './queued-request.js';

const RETRY_OPTIONS = { timeout: duration, maxAttempts: wholeNumber, onError: callback };

const tags: Parser<unknown> = (input, name) => (typeof input === 'function' ? input : tagList(input, name));

const parseDefinition = optionsParser({
  ...RETRY_OPTIONS,
  ...WRITE_OPTIONS,
  send: callback,
  optimistic: callback,
  subject: callback,
  merge: callback,
  invalidates: tags,
  expires: tags,
});

/** By name, each over the outbox's own options. */
export function parseDefinitions(given: unknown, options: unknown): Map<string, Definition> {
  const defaults = optionsParser(RETRY_OPTIONS)(options);
  const named = isPlainObject(given) ? given : refuse('The writes', 'an object of { send } by name', given);
  const definitions = new Map([[PLAIN_REQUEST, { ...defaults, ...HTTP_WRITE } as Definition]]);
  for (const [name, input] of Object.entries(named)) {
    const definition = { ...defaults, ...parseDefinition(input, name) };
    callback(definition.send, `${name}.send`);
    if (definition.migrate && definition.version === undefined)
      refuse(`${name}.version`, 'given with `migrate`', undefined);
    if (definition.merge && !definition.subject) refuse(`${name}.subject`, 'given with `merge`', undefined);
    definitions.set(name, definition as Definition);
  }
  return definitions;
}
