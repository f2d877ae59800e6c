import { deflateSync, inflateSync } from 'fflate';
import { accepting, optionsParser } from '../options/parse.js';
import type { Deflate } from './inflate.js';

export interface DeflateOptions {
  /** From 1 (fastest) to 9 (smallest). Default: 6. */
  level?: 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9 | undefined;
}

/**
 * Smaller records than the default LZ4 gives, at several times its cost in time.
 *
 * @example
 * createCache({ compression: deflate() });
 */
export function deflate(options?: DeflateOptions): Deflate {
  const { level = 6 } = optionsParser({
    level: accepting<NonNullable<DeflateOptions['level']>>(
      '1 to 9',
      (input) => typeof input === 'number' && /^[1-9]$/.test(`${input}`),
    ),
  })(options);
  return {
    deflate: (body) => deflateSync(body, { level }),
    // fflate drops what does not fit. With one spare byte, the kernel sees that the length is wrong.
    inflate: (payload, size) => inflateSync(payload, { out: new Uint8Array(size + 1) }),
  };
}
