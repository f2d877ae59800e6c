import { fail } from '../errors/cache-error.js';
import { iterable, type Parser, refuse } from '../options/parse.js';
import { isKey } from './check-key.js';

const MAX_TAGS = 128;

export function joinTags(some: readonly string[] = [], more: readonly string[] = []): readonly string[] {
  const all = [...new Set([...some, ...more])];
  return all.length > MAX_TAGS ? fail('TOO_LARGE', `An entry may have 128 tags at most, not ${all.length}.`) : all;
}

export const tagList: Parser<readonly string[]> = (input, name) =>
  (typeof input === 'string' ? [input] : iterable(input as unknown[], name)).map((tag) =>
    isKey(tag) ? tag : refuse('A tag', 'a string of 1 to 16,384 characters', tag),
  );
