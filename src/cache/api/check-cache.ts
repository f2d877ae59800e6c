import { hasMethods, refuse } from '../../options/parse.js';
import type { Cache } from './cache.js';

/** For the layers, whose first argument is a cache of any type map. */
export const checkCache = (input: unknown, caller: string): Cache =>
  hasMethods(input, 'getOrSet')
    ? (input as Cache)
    : refuse(`The first argument of ${caller}()`, 'what createCache() returns', input);
