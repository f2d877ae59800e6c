import { type Parser, refuse } from '../options/parse.js';
import type { Store } from './contract.js';

export const store: Parser<Store> = (input, name) =>
  typeof Object(input).open === 'function' && typeof (input as Store).name === 'string'
    ? (input as Store)
    : refuse(name, 'a store, such as memoryStore()', input);
