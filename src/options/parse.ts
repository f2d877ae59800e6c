import { fail, quote } from '../errors/cache-error.js';
import { isDate } from '../runtime/realm.js';

/** Checks one option and gives its normal form. */
export type Parser<T> = (input: unknown, name: string) => T;

export type Parsed<Table> = { [Name in keyof Table]?: Table[Name] extends Parser<infer T> ? T : never };

export const refuse = (name: string, expected: string, input: unknown): never =>
  fail('INVALID_OPTION', `${name} must be ${expected}, not ${quote(input)}.`);

/** A parser that passes on whatever `test` accepts. */
export const accepting =
  <T>(expected: string, test: (input: unknown) => unknown): Parser<T> =>
  (input, name) =>
    test(input) ? (input as T) : refuse(name, expected, input);

export const flag: Parser<boolean> = accepting('true or false', (input) => typeof input === 'boolean');

export const text: Parser<string> = accepting(
  'text of 1 to 1,024 characters',
  (input) => typeof input === 'string' && input && input.length <= 1024,
);

export const wholeNumber: Parser<number> = accepting(
  'a whole number above 0',
  (input) => (Number.isInteger(input) || input === Infinity) && (input as number) > 0,
);

export const callback = <T>(input: unknown, name: string): T =>
  typeof input === 'function' ? (input as T) : refuse(name, 'a function', input);

export const list = <T>(input: unknown, name: string, item: Parser<T>): T[] =>
  Array.isArray(input) ? Array.from(input, (each, i) => item(each, `${name}[${i}]`)) : refuse(name, 'an array', input);

function editDistance(a: string, b: string): number {
  let row = [...Array(b.length + 1).keys()];
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + Number(a[i] !== b[j])));
    row = next;
  }
  return row[b.length];
}

export function unknownName(kind: string, name: string, known: readonly string[]): never {
  const typed = name.slice(0, 60).toLowerCase();
  const distances = known.map((each) => editDistance(typed, each.toLowerCase()));
  const nearest = known[distances.indexOf(Math.min(...distances))];
  return fail('INVALID_OPTION', `Unknown ${kind} ${quote(name)}. Did you mean "${nearest}"?`);
}

/** Parses an options object by a table of parsers. An option set to `undefined` counts as not given. */
export function optionsParser<Table extends Record<string, Parser<unknown>>>(
  table: Table,
): (input: unknown, name?: string) => Parsed<Table> {
  return (input = {}, name = 'options') => {
    if (typeof input !== 'object' || !input || Array.isArray(input) || isDate(input)) {
      return refuse(name, 'an object of named options', input);
    }
    const parsed: Record<string, unknown> = {};
    for (const [option, value] of Object.entries(input)) {
      if (!Object.hasOwn(table, option)) unknownName('option', option, Object.keys(table));
      if (value !== undefined) parsed[option] = table[option](value, option);
    }
    return parsed as Parsed<Table>;
  };
}

/** A parser for text of a given shape. */
export const matching = (pattern: RegExp, expected: string): Parser<string> =>
  accepting(expected, (input) => typeof input === 'string' && pattern.test(input));

export const hasMethods = (input: unknown, ...names: string[]): boolean =>
  names.every((name) => typeof Object(input)[name] === 'function');

/** A string is iterable too, and taking it letter by letter is never what was meant. */
export const iterable = <T>(input: Iterable<T>, name: string): T[] =>
  typeof input === 'object' && input?.[Symbol.iterator] ? [...input] : refuse(name, 'an array or an iterable', input);
