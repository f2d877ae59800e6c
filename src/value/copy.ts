import { corrupt } from '../errors/cache-error.js';
import { decodeValue } from './decode.js';
import { clonePlain, deepFreeze, type Outline, outlineOf } from './plain.js';
import type { CustomType, Encoded } from './types.js';

/** An encoded value, with what is kept to make copies of it quickly. */
export interface StoredValue extends Encoded {
  /** The copy that was decoded to prove the record sound, kept for the first reader. */
  firstCopy?: unknown;
  wasCopied?: boolean;
  /** Plain data, parsed once for later readers to copy. */
  template?: unknown;
  outline?: Outline;
  /** The template, once it has been frozen. */
  frozen?: unknown;
}

/** A copy that the caller may change, or with `frozen`, the one that all such callers share. */
export function copyValue(value: StoredValue, types: readonly CustomType[], frozen?: boolean): unknown {
  if (frozen && value.frozen !== undefined) return value.frozen;
  const { firstCopy } = value;
  value.firstCopy = undefined;
  if (value.rich || (firstCopy !== undefined && !frozen)) return firstCopy ?? decodeValue(value, types);
  // Most loaded values are read once, by the caller who loaded them, and would not repay a template.
  if (!value.wasCopied && !value.template && !frozen) {
    value.wasCopied = true;
    return JSON.parse(value.text);
  }
  value.template ??= firstCopy ?? JSON.parse(value.text);
  try {
    if (frozen) {
      value.frozen = deepFreeze(value.template);
      return value.frozen;
    }
    value.outline ??= outlineOf(value.template);
    return clonePlain(value.template, value.outline);
  } catch (error) {
    // Only a forged record can be nested deeply enough to overflow the stack.
    throw corrupt(error);
  }
}
