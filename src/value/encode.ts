import { because, CacheError, fail, valueTooLarge } from '../errors/cache-error.js';
import { MAX_BODY, MAX_VALUE } from '../kernel/format.js';
import { isDate, tagOf } from '../runtime/realm.js';
import { builtin, isErrorName, isViewName } from './builtins.js';
import { isJsonLeaf, isPlain, MAX_DEPTH } from './plain.js';
import type { CustomType, Encoded } from './types.js';

export function encodeValue(value: unknown, types: readonly CustomType[]): Encoded {
  if (value === undefined) fail('INVALID_VALUE', 'undefined means a miss and cannot be stored: use null, or delete().');
  const attachments: Encoded['attachments'] = [];
  try {
    const rich = !isPlain(value);
    const text = JSON.stringify(rich ? toTree(value, types, attachments) : value);
    if (text.length > MAX_BODY) throw valueTooLarge();
    return { text, rich, attachments };
  } catch (error) {
    throw error instanceof CacheError ? error : because('INVALID_VALUE', 'The value could not be read', error);
  }
}

/** The name of an object's class if that is a built-in, from this realm or another; otherwise `undefined`. */
function builtinName(value: object, prototype: object): string | undefined {
  // Fake timers put a class of their own in Date's place. Its instances name the real one as their constructor.
  if (isDate(value) && value.constructor?.name === 'Date') return 'Date';
  const name = prototype.constructor?.name;
  if (name === 'Object') return Object.getPrototypeOf(prototype) ? undefined : name;
  // In Bun, a File has the prototype of a Blob.
  if (name === 'Blob' && value instanceof (builtin('File') ?? Array)) return 'File';
  if (builtin(name)?.prototype === prototype) return name;
  const tag = tagOf(value);
  return tag === name || (tag === 'Error' && isErrorName(name)) ? name : undefined;
}

/** The commonest classes, which need none of those checks. */
const COMMON = new Map<object | null, string>([
  [null, 'bare'],
  [Object.prototype, 'Object'],
  [Array.prototype, 'Array'],
  [Date.prototype, 'Date'],
]);

const isEnumerable = (value: object, key: PropertyKey): boolean =>
  Object.prototype.propertyIsEnumerable.call(value, key);

function formatPath(path: (string | number)[]): string {
  const steps = path.map((step) => (/^[a-z_$][\w$]*$/i.test(`${step}`) ? `.${step}` : `[${JSON.stringify(step)}]`));
  return `value${steps.join('').slice(0, 500)}`;
}

/** Builds the tagged tree of docs/format.md. Objects are numbered as they are met, which `ref` nodes rely on. */
function toTree(root: unknown, types: readonly CustomType[], attachments: Encoded['attachments']): unknown {
  const numbers = new Map<object, number>();
  const unfinished = new Set<object>();
  const path: (string | number)[] = [];
  let size = 0;

  const refuse = (what: string, advice = 'leave it out'): never =>
    fail('INVALID_VALUE', `${formatPath(path)} is ${what}, which cannot be stored: ${advice}.`);
  const count = (bytes: number): void => {
    size += bytes;
    if (size > MAX_VALUE) throw valueTooLarge();
  };
  const attachBytes = (buffer: ArrayBufferLike, offset: number, length: number): number => {
    count(length);
    return attachments.push(new Uint8Array(buffer, offset, length).slice()) - 1;
  };
  const child = (step: string | number, value: unknown): unknown => {
    count(typeof value === 'string' ? value.length + 1 : 1);
    if (isJsonLeaf(value)) return value;
    path.push(step);
    const node = visit(value);
    path.pop();
    return node;
  };
  /** The engine copies an object whole faster than we can build one, and most of its values stay as they are. */
  const properties = (value: object): object => {
    const node: Record<string, unknown> = { ...value };
    for (const name of Object.keys(node)) {
      count(name.length);
      const property = node[name];
      const encoded = child(name, property);
      if (encoded !== property) node[name] = encoded;
    }
    return node;
  };
  const withItems = (node: unknown[], items: Iterable<unknown>): unknown[] => {
    for (const item of items) node.push(child(node.length - 1, item));
    return node;
  };

  /** For a value that JSON cannot hold as it is. */
  function visit(value: unknown): unknown {
    if (typeof value === 'number') return ['number', value === 0 ? '-0' : `${value}`];
    if (typeof value === 'bigint') return ['bigint', `${value}`];
    if (value === undefined) return ['undefined'];
    if (typeof value !== 'object' || !value) return refuse(`a ${typeof value}`);
    const number = numbers.get(value);
    if (number !== undefined) return unfinished.has(value) ? refuse('a custom type inside itself') : ['ref', number];
    if (path.length >= MAX_DEPTH) refuse(`nested more than ${MAX_DEPTH} deep`, 'flatten it');
    numbers.set(value, numbers.size);
    return visitObject(value);
  }

  function visitObject(value: object): unknown {
    const prototype = Object.getPrototypeOf(value);
    const custom = types.find((type) => type.class.prototype === prototype);
    if (custom) {
      unfinished.add(value);
      const node = ['custom', custom.name, child(custom.name, custom.encode(value))];
      unfinished.delete(value);
      return node;
    }

    const name = COMMON.get(prototype) ?? builtinName(value, prototype) ?? '';
    const isContainer = name === 'Object' || name === 'Array' || name === 'bare';
    if (isContainer && Object.getOwnPropertySymbols(value).some((key) => isEnumerable(value, key))) {
      refuse('an object with a symbol key', 'use string keys');
    }
    switch (name) {
      case 'Object':
        return properties(value);
      case 'bare':
        return [name, properties(value)];
      case 'Array': {
        const array = value as unknown[];
        const names = Object.keys(array);
        const dense =
          names.length === array.length && names.at(-1) === (array.length ? `${array.length - 1}` : undefined);
        return dense ? withItems([name], array) : ['sparse', array.length, properties(array)];
      }
      case 'Set':
        return withItems([name], value as Set<unknown>);
      case 'Map': {
        const node: unknown[] = [name];
        for (const [key, item] of value as Map<unknown, unknown>) {
          const index = node.length >> 1;
          node.push(child(index, key), child(typeof key === 'string' ? key : index, item));
        }
        return node;
      }
      case 'Date':
        return [name, `${(value as Date).getTime()}`];
      case 'RegExp':
        return [name, (value as RegExp).source, (value as RegExp).flags];
      case 'URL':
        return [name, (value as URL).href];
      case 'ArrayBuffer':
        return [name, attachBytes(value as ArrayBuffer, 0, (value as ArrayBuffer).byteLength)];
      case 'Blob':
      case 'File': {
        const file = value as File;
        count(file.size);
        return [
          name,
          attachments.push(file) - 1,
          file.type,
          ...(name === 'File' ? [file.name, file.lastModified] : []),
        ];
      }
    }
    if (ArrayBuffer.isView(value) && (isViewName(name) || name === 'Buffer')) {
      return [name, attachBytes(value.buffer, value.byteOffset, value.byteLength)];
    }
    if (isErrorName(name)) {
      // Some engines keep `stack` on the prototype.
      const hidden = [...Object.getOwnPropertyNames(value), 'stack'].filter((key) => !isEnumerable(value, key));
      const copy = Object.fromEntries(hidden.map((key) => [key, value[key as keyof object]]));
      return [name, properties(copy), properties(value)];
    }
    return refuse(
      `an instance of ${prototype.constructor?.name || 'a class'}`,
      'convert it, or list its class in `types`',
    );
  }

  // Text is plain unless it is too long.
  return typeof root === 'string' ? count(root.length) : visit(root);
}
