// Tells what a text of SQL may do. It errs one way only: towards not caching, and towards invalidating more.
import type { Dialect } from '../sql/executor.js';
import { type Token, tokenize } from './tokens.js';
import {
  AFTER_TABLES,
  BEFORE_TABLE,
  DATE_FUNCTIONS,
  MODIFIERS,
  mayBeRelativeDate,
  NOT_CALLS,
  PURE,
  VOLATILE,
  VOLATILE_WORDS,
  WRITES,
} from './words.js';

export interface Effect {
  /** `pass` changes no table and cannot be cached. `unknown` may change anything, the schema too. */
  kind: 'read' | 'pass' | 'write' | 'unknown' | 'begin' | 'end';
  /** Whether it changes the session, and so what later reads on this connection give. */
  sets?: boolean;
  /** The functions that it calls which were taken for the database's own. */
  calls: string[];
  /** Without their schemas, in lower case. */
  tables: string[];
  /** The names that its WITH clauses define. */
  defined: string[];
  /** Every word in it, any of which might name a table. */
  words: string[];
}

const effect = (kind: Effect['kind']): Effect => ({ kind, tables: [], defined: [], words: [], calls: [] });
export const UNKNOWN = /* @__PURE__ */ effect('unknown');
const isName = (token?: Token): boolean => token?.type === 'word' || token?.type === 'name';
const keyword = (token?: Token): string => (token?.type === 'word' || token?.type === 'other' ? token.text : '');

/** The index of the token after each opening bracket's partner. */
function bracketEnds(tokens: Token[]): Map<number, number> {
  const ends = new Map<number, number>();
  const open: number[] = [];
  for (const [i, token] of tokens.entries()) {
    if (keyword(token) === '(') open.push(i);
    else if (keyword(token) === ')') ends.set(open.pop() ?? -1, i + 1);
  }
  return ends;
}

function inspect(tokens: Token[], pure: ReadonlySet<string>): Effect {
  const ends = bracketEnds(tokens);
  const word = (i: number): string => keyword(tokens[i]);
  const defines = (i: number): boolean => word(i) === 'as' && /^(\(|not|materialized)$/.test(word(i + 1));
  /** Outside any inner brackets. */
  const hasComma = (from: number, to: number): boolean => {
    for (let i = from; i < to; i = ends.get(i) ?? i + 1) if (word(i) === ',') return true;
    return false;
  };
  const tables = new Set<string>();
  /** For each open bracket: whether it is a call's, and whether a comma there is followed by a table. */
  const levels = [{ isCall: false, isList: false }];
  const calls: string[] = [];
  let introducer = '';
  let isCall = false;
  let writes = false;
  let volatile = false;

  for (let i = 0; i < tokens.length; i++) {
    const { type, text } = tokens[i];
    const level = levels[levels.length - 1];
    const here = word(i);
    const expected = introducer;
    introducer = '';
    // SQLite reads a quoted name as text, if no column has it.
    volatile ||= VOLATILE_WORDS.has(here) || ((type === 'string' || type === 'name') && mayBeRelativeDate(text));
    // A variable of MySQL's, which is not PostgreSQL's `@>` or `@@`; a row lock; the next value of a sequence.
    volatile ||= (here === '@' && isName(tokens[i + 1]) && word(i + 2) !== '(') || (here === 'for' && !level.isCall);

    if (here === '(') {
      levels.push({ isCall, isList: !isCall && !!expected && expected !== 'using' });
      if (!isCall && expected !== 'using') introducer = expected;
      isCall = false;
    } else if (here === ')') {
      if (levels.length > 1) levels.pop();
    } else if (here === ',') {
      if (level.isList) introducer = 'from';
    } else if (here === '.' || word(i + 1) === '.' || (expected && MODIFIERS.has(here))) {
      introducer = expected;
    } else if (word(i - 1) !== '.' && (AFTER_TABLES.has(here) || here === 'with')) {
      level.isList = false;
      level.isCall &&= here !== 'select';
    } else if (expected && type !== 'other' && (word(i + 1) !== '(' || expected === 'into')) {
      tables.add(text);
    } else if (
      isName(tokens[i]) &&
      word(i + 1) === '(' &&
      !(type === 'word' && (NOT_CALLS.has(text) || WRITES.has(text)))
    ) {
      const after = ends.get(i + 1) ?? i;
      const namesColumns = word(i - 1) === 'as' || defines(after);
      isCall = true;
      const name = word(i - 1) === '.' ? `${tokens[i - 2]?.text}.${text}` : text;
      if (namesColumns || pure.has(name)) continue;
      const lacksDate = name === 'strftime' ? !hasComma(i + 2, after) : DATE_FUNCTIONS.has(name) && after - i <= 3;
      if (VOLATILE.has(name) || lacksDate) volatile = true;
      else if (!PURE.has(name)) return UNKNOWN;
      calls.push(name);
    } else if (here === 'time' && word(i + 1) === '(' && word(i + 2) === ')') {
      volatile = true;
    } else if (word(i - 1) !== '.' && !level.isCall) {
      const isClause = /^(for|key|do|then|distinct)$/.test(word(i - 1)) && here !== 'into' && here !== 'join';
      if (WRITES.has(here) && !isClause && (word(i + 1) !== '(' || here === 'update')) writes = true;
      // SELECT INTO makes a table or a file.
      if (here === 'into' && !writes) return UNKNOWN;
      if (BEFORE_TABLE.has(here) && !(isClause && (here === 'update' || word(i - 1) === 'distinct'))) {
        introducer = here;
        level.isList ||= here !== 'into' && !(here === 'using' && word(i + 1) === '(');
      }
    }
  }

  const words = tokens.filter(isName).map(({ text }) => text);
  // MySQL lets INSERT do without INTO, and TRUNCATE can cascade to any table.
  const lacksInto = /^(insert|replace)$/.test(word(0)) && !words.slice(0, 5).includes('into');
  if (writes && (!tables.size || lacksInto || words.includes('cascade'))) return UNKNOWN;
  const defined = tokens
    .filter((_, i) => defines(word(i + 1) === '(' ? (ends.get(i + 1) ?? i) : i + 1))
    .map(({ text }) => text);
  return { kind: writes ? 'write' : volatile ? 'pass' : 'read', tables: [...tables], defined, words, calls };
}

const SETS = /^(set|use|reset|discard)$/;
const HARMLESS = /^(local|transaction|constraints|application_name|\w+_timeout)$/;

/** `set_config(name, value, true)` ends with its transaction. */
function changesSession(tokens: Token[]): boolean {
  const ends = bracketEnds(tokens);
  if (SETS.test(keyword(tokens[0])))
    return !HARMLESS.test(keyword(tokens[1])) || tokens.some((token) => keyword(token) === ',');
  return tokens.some(({ text }, i) => text === 'set_config' && keyword(tokens[(ends.get(i + 1) ?? 0) - 2]) !== 'true');
}

function classifyOne(tokens: Token[], pure: ReadonlySet<string>): Effect {
  const words = tokens.filter(({ type }) => type === 'word').map(({ text }) => text);
  const [first, second] = words;
  if (/^(select|with|values|table)$/.test(first) || WRITES.has(first)) return inspect(tokens, pure);
  const isPlain = words.length === tokens.length && words.length < 10;
  if (
    (first === 'begin' && !words.includes('atomic')) ||
    (first === 'start' && second === 'transaction') ||
    first === 'savepoint'
  ) {
    return effect('begin');
  }
  if (/^(commit|end|rollback|abort)$/.test(first) && isPlain && !words.includes('to') && second !== 'prepared') {
    return effect(words.includes('chain') && !words.includes('no') ? 'unknown' : 'end');
  }
  if (first === 'rollback' || first === 'show' || (first === 'set' && /^(local|transaction)$/.test(second)))
    return effect('pass');
  if (first === 'explain' && !words.includes('analyze') && !words.includes('analyse')) return effect('pass');
  const mayRun = tokens.some((token) => keyword(token) === '(') || second === 'statement';
  return effect(SETS.test(first) && !mayRun ? 'pass' : 'unknown');
}

/** An effect for each statement. `pure` names further functions that neither read nor change a table. */
export function classify(sql: string, dialect: Dialect | undefined, pure: ReadonlySet<string>): Effect[] {
  const tokens = tokenize(sql, dialect);
  if (!tokens) return [{ ...UNKNOWN, sets: /^\s*(set|use)\b|set_config/i.test(sql) }];
  // Elsewhere, that word is a common name for a table.
  const isSessionUser = (token: Token): boolean => dialect === 'postgres' && keyword(token) === 'user';
  const statements: Token[][] = [[]];
  for (const token of tokens) {
    if (keyword(token) === ';') statements.push([]);
    else statements[statements.length - 1].push(isSessionUser(token) ? { ...token, text: 'current_user' } : token);
  }
  return statements
    .filter(({ length }) => length)
    .map((each) => ({ ...classifyOne(each, pure), sets: changesSession(each) }));
}
