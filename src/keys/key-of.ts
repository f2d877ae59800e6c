import { fail } from '../errors/cache-error.js';
import { tagOf } from '../runtime/realm.js';

/** Text that can stand without quotes, as it cannot be taken for anything else. */
const BARE = /^(?!(?:true|false|null|undefined|NaN|Infinity)$)[a-zA-Z_/][\w/.-]*$/;
const MAX_DEPTH = 100;
const MAX_LENGTH = 16_384;

function spell(part: unknown, depth: number): string {
  if (typeof part === 'string') return BARE.test(part) ? part : JSON.stringify(part);
  if (typeof part === 'bigint') return `${part}n`;
  if (typeof part !== 'symbol' && Object(part) !== part) return Object.is(part, -0) ? '-0' : `${part}`;
  if (depth > MAX_DEPTH) fail('INVALID_KEY', 'keyOf() was given a cycle, or data nested more than 100 deep.');

  let length = 0;
  const inner = (child: unknown): string => {
    const spelled = spell(child, depth + 1);
    length += spelled.length + 1;
    return length > MAX_LENGTH ? fail('INVALID_KEY', 'keyOf() would make a key of over 16,384 characters.') : spelled;
  };
  const pair = ([name, value]: [unknown, unknown]): string => `${inner(name)}=${inner(value)}`;
  if (Array.isArray(part)) return `[${Array.from(part, inner)}]`;

  const prototype = Object.getPrototypeOf(part);
  if (!prototype || !Object.getPrototypeOf(prototype)) {
    if (typeof part === 'object' && !Object.getOwnPropertySymbols(part).length) {
      return `{${Object.entries(part as object)
        .map(pair)
        .sort()}}`;
    }
  }
  const type = tagOf(part);
  switch (type) {
    case 'Date':
      return `Date(${(part as Date).getTime()})`;
    case 'URL':
    case 'RegExp':
      return `${type}(${inner(`${part}`)})`;
    case 'Set':
      return `Set(${Array.from(part as Set<unknown>, inner).sort()})`;
    case 'Map':
    case 'Headers':
      return `${type}(${Array.from(part as Map<unknown, unknown>, pair).sort()})`;
    case 'URLSearchParams':
    case 'FormData': {
      // The order of names carries no meaning, but the order of one name's values does.
      const pairs = [...(part as FormData)].sort(([a], [b]) => Number(a > b) - Number(a < b));
      return `${type}(${pairs.map(pair)})`;
    }
    case 'ArrayBuffer':
      return `${type}(${Array.from(new Uint8Array(part as ArrayBuffer), inner)})`;
  }
  if (ArrayBuffer.isView(part)) {
    return `${type}(${Array.from(new Uint8Array(part.buffer, part.byteOffset, part.byteLength), inner)})`;
  }
  const what = typeof part === 'object' ? `an instance of ${prototype?.constructor?.name}` : `a ${typeof part}`;
  return fail('INVALID_KEY', `keyOf() cannot tell ${what} from another: pass plain data.`);
}

/**
 * A key that is the same for equal data, whatever the order of its properties, and different for any other.
 *
 * @example
 * keyOf('users', { page: 2, active: true }); // 'users:{active=true,page=2}'
 */
export function keyOf(...parts: unknown[]): string {
  if (!parts.length) fail('INVALID_KEY', 'keyOf() needs at least one part.');
  return parts.map((part) => spell(part, 0)).join(':');
}
