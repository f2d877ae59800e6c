// Checks what callers pass to `createCache`.
import type { CheckedKey } from '../../crypto/cipher.js';
import { checkMaterial } from '../../crypto/key-source.js';
import type { KeyFunction } from '../../crypto/types.js';
import { fail } from '../../errors/cache-error.js';
import type { KernelChoice } from '../../kernel/choose.js';
import { duration } from '../../options/duration.js';
import { accepting, callback, flag, list, optionsParser, type Parser, refuse, text } from '../../options/parse.js';
import type { Deflate } from '../../record/inflate.js';
import { BUDGET_OPTIONS } from '../../store/budget.js';
import { store } from '../../store/check.js';
import type { CustomType } from '../../value/types.js';
import { DEFAULTABLE } from './call-options.js';

const period: Parser<number> = (input, name) => duration(input, name) || refuse(name, 'a duration above 0', input);

const customType = accepting<CustomType>('{ name, class, encode, decode }', (input) => {
  const type: Partial<CustomType> = Object(input);
  return typeof type.name === 'string' && [type.class, type.encode, type.decode].every((f) => typeof f === 'function');
});

const encryptionKey: Parser<CheckedKey> = (input) =>
  typeof input === 'function' ? (input as KeyFunction) : checkMaterial(input);

const parseEncryption = optionsParser({
  key: encryptionKey,
  // A lone secret passed here must not be quoted back.
  previous: (input, name) =>
    Array.isArray(input)
      ? list(input, name, encryptionKey)
      : fail('INVALID_OPTION', 'previous must be an array of keys.'),
});

const parseHot = optionsParser({ ...BUDGET_OPTIONS, ttl: duration });

export type HotSettings = ReturnType<typeof parseHot>;

export const parseCacheOptions = optionsParser({
  ...DEFAULTABLE,
  name: text,
  store,
  hot: (input, name) => (typeof input === 'boolean' ? input && {} : parseHot(input, name)),
  encryption(input, name) {
    if (input === false) return undefined;
    // A bare secret passed here must not be quoted back.
    const { key, previous = [] } =
      typeof input === 'object' && !ArrayBuffer.isView(input) ? parseEncryption(input, name) : ({} as never);
    return [key ?? fail('INVALID_OPTION', 'encryption must be { key }, and its key is missing.'), ...previous];
  },
  compression: accepting<'lz4' | Deflate | false>(
    "'lz4', false, or deflate() from stashline/deflate",
    (input) => input === 'lz4' || input === false || Object(input).inflate,
  ),
  kernel: accepting<KernelChoice>("'auto', 'wasm' or 'js'", (input) =>
    ['auto', 'wasm', 'js'].includes(input as string),
  ),
  clock: callback<() => number>,
  storeTimeout: duration,
  clearEvery: period,
  sweepEvery: period,
  enabled: flag,
  types(input, name) {
    const types = list(input, name, customType);
    if (new Set(types.map((type) => type.name)).size < types.length) fail('INVALID_OPTION', 'Two types share a name.');
    return types;
  },
});
