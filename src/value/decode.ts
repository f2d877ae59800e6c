import { corrupt, fail, quote } from '../errors/cache-error.js';
import { builtin, define, isErrorName, isViewName } from './builtins.js';
import { MAX_DEPTH } from './plain.js';
import type { CustomType, Encoded } from './types.js';

/** Makes a new copy of the value on each call. */
export function decodeValue({ text, rich, attachments }: Encoded, types: readonly CustomType[]): unknown {
  const root = JSON.parse(text);
  if (!rich) return root;

  const objects: unknown[] = [];
  let depth = 0;

  const fill = <T extends object>(target: T, source: object, enumerable?: boolean): T => {
    for (const [name, node] of Object.entries(source)) define(target, name, visit(node), enumerable);
    return target;
  };
  const attachment = (index: number): Uint8Array<ArrayBuffer> => {
    if (!Number.isInteger(index) || !attachments[index]) throw corrupt();
    return attachments[index] as Uint8Array<ArrayBuffer>;
  };

  function visit(node: unknown): unknown {
    if (typeof node !== 'object' || node === null) return node;
    if (Array.isArray(node)) {
      const [tag, data] = node;
      if (tag === 'undefined') return undefined;
      if (tag === 'number') return Number(data);
      if (tag === 'bigint') return BigInt(data);
      if (tag === 'ref') {
        if (!Number.isInteger(data) || !objects[data]) throw corrupt();
        return objects[data];
      }
    }
    if (++depth > MAX_DEPTH) throw corrupt();
    const number = objects.length;
    // A container is registered before its children, which may refer to it.
    objects.push(Array.isArray(node) ? undefined : node);
    if (Array.isArray(node)) objects[number] = revive(node, number);
    else reviveInPlace(node as Record<string, unknown>);
    depth--;
    return objects[number];
  }

  /** The object that JSON.parse made is nobody else's, and most of its values are right as they are. */
  function reviveInPlace(object: Record<string, unknown>): void {
    for (const name of Object.keys(object)) {
      const node = object[name];
      if (typeof node === 'object') object[name] = visit(node);
    }
  }

  function revive(node: unknown[], number: number): unknown {
    const [tag, first, second, third, fourth] = node as [string, never, never, never, never];
    /** A container is registered before its children, which may refer to it. */
    const register = <T>(object: T): T => (objects[number] = object);
    switch (tag) {
      case 'Array': {
        const array = register<unknown[]>([]);
        for (let i = 1; i < node.length; i++) array.push(visit(node[i]));
        return array;
      }
      case 'Set': {
        const set = register(new Set());
        for (let i = 1; i < node.length; i++) set.add(visit(node[i]));
        return set;
      }
      case 'Map': {
        const map = register(new Map());
        for (let i = 1; i < node.length; i += 2) map.set(visit(node[i]), visit(node[i + 1]));
        return map;
      }
      case 'sparse': {
        // Starting from the last index keeps a huge, empty array from being allocated.
        const array = register<unknown[]>([]);
        if (first) array[first - 1] = 0;
        delete array[first - 1];
        return fill(array, second);
      }
      case 'bare':
        return fill(register(Object.create(null)), first);
      case 'Date':
        return new Date(Number(first));
      case 'RegExp':
        return new RegExp(first, second);
      case 'URL':
        return new URL(first);
      case 'Blob':
        return new Blob([attachment(first)], { type: second });
      case 'File':
        return new File([attachment(first)], third, { type: second, lastModified: fourth });
      case 'ArrayBuffer':
        return attachment(first).slice().buffer;
      case 'Buffer':
        return (builtin(tag) ?? Uint8Array).from(attachment(first));
      case 'custom': {
        const type = types.find(({ name }) => name === first);
        return type
          ? type.decode(visit(second))
          : fail('UNSUPPORTED', `A stored ${quote(first)} was read as a miss: list its class in \`types\`.`);
      }
    }
    const Builtin = builtin(tag);
    if (Builtin && isViewName(tag)) return new Builtin(attachment(first).slice().buffer);
    if (!Builtin || !isErrorName(tag)) throw corrupt();
    const error = register(tag === 'AggregateError' ? new Builtin([]) : new Builtin());
    return fill(fill(error, first, false), second);
  }

  return visit(root);
}
