// A document is kept as text. JSON is kept compact, and is indented only to be shown in a diff.
import { createTwoFilesPatch } from 'diff';
import { fail } from '../errors/cache-error.js';
import { isJsonLeaf } from '../value/plain.js';

export interface Document {
  readonly kind: 'text' | 'json';
  readonly text: string;
}

/** Past this, the diff replaces every line. */
const DIFF_TIMEOUT_MS = 1000;
/** On Workers the clock stands still while code runs, so the search needs a limit in steps too. */
const MOST_EDITS = 5000;

function isJson(value: unknown): boolean {
  if (typeof value !== 'object' || !value) return isJsonLeaf(value);
  const prototype = Object.getPrototypeOf(value);
  return (
    (Array.isArray(value) || !prototype || !Object.getPrototypeOf(prototype)) &&
    typeof (value as { toJSON?: unknown }).toJSON !== 'function'
  );
}

export function documentOf(value: unknown): Document {
  if (typeof value === 'string') return { kind: 'text', text: value };
  const refuse = (what: string): never =>
    fail('INVALID_VALUE', `A history holds text or JSON, and ${what} would not come back as it is: convert it first.`);
  try {
    const text = JSON.stringify(value, function (name, each) {
      return isJson(this[name])
        ? each
        : refuse(name ? `the property ${JSON.stringify(name.slice(0, 60))}` : 'this value');
    });
    return { kind: 'json', text };
  } catch (error) {
    if (/^(Type|Range)Error$/.test(Object(error).name)) refuse('a cycle, or data nested this deep,');
    throw error;
  }
}

export const valueOfDocument = ({ kind, text }: Document): unknown => (kind === 'text' ? text : JSON.parse(text));

const shown = ({ kind, text }: Document): string =>
  kind === 'text' ? text : `${JSON.stringify(JSON.parse(text), null, 2)}\n`;

function replacing(before: string, after: string): string {
  const side = (sign: string, text: string): [range: string, body: string] => {
    const lines = text.match(/[^\n]*\n|[^\n]+/g) ?? [];
    const ending = !text || text.endsWith('\n') ? '' : '\n\\ No newline at end of file\n';
    return [`${sign}${text ? 1 : 0},${lines.length}`, lines.map((line) => sign + line).join('') + ending];
  };
  const [old, next] = [side('-', before), side('+', after)];
  return `@@ ${old[0]} ${next[0]} @@\n${old[1]}${next[1]}`;
}

/** Empty if the two look the same. */
export function unifiedDiff(names: [string, string], documents: [Document, Document]): string {
  const [before, after] = documents.map(shown);
  if (before === after) return '';
  const options = { context: 3, timeout: DIFF_TIMEOUT_MS, maxEditLength: MOST_EDITS };
  const patch = createTwoFilesPatch('a', 'b', before, after, undefined, undefined, options);
  return `--- ${names[0]}\n+++ ${names[1]}\n${patch ? patch.slice(patch.indexOf('@@')) : replacing(before, after)}`;
}
