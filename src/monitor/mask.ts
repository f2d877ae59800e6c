import { codeOf } from '../errors/causes.js';

// Hides secrets by the names that they go under.

export interface Mask {
  isSecret(name: string): boolean;
  /** Hides them in URLs, `keyOf` keys, JSON and header lines. */
  text(text: string): string;
}

export const HIDDEN = '***';

const WITHIN =
  'password passwd passphrase token secret authorization apikey accesskey privatekey cookie session credential signature';
/** Too short to look for inside other names. */
const WHOLE = ['auth', 'jwt', 'pass', 'pwd', 'sid', 'sig'];

const PARAMETER = /([?&#])([^?&#=\s]{1,200})=([^&#\s]*)/g;
/** A name, bare or quoted, and what joins it to its value. `{ name: x, value: y }` and `[x, y]` join in their own ways. */
const NAME =
  /(?<![\w.-])((?:api |access |private )?[\w.%-]{1,100}|(?<=["'])[^"'\\\n]{1,100}(?=\\?["']))(\\?["']|\]{1,3})?\s{0,40}(=|:|,\s{0,40}\\?["']?value\\?["']?\s?[:=]|,)(\s{0,40})/gi;
/** A container may hold anything, so all the rest goes with it. */
const VALUE = /"(?:[^"\\]|\\.)*"?|'[^']*'?|[[{\\][\s\S]*|(?:(?:bearer|basic) )?[^&#\s,;}\]]*/iy;
const REST_OF_LINE = /.*/y;

const normal = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

const decoded = (text: string): string =>
  text.replace(/%([2-7][\da-f])/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));

export function createMask(more: readonly string[] = []): Mask {
  const within = [...WITHIN.split(' '), ...more.map(normal).filter(Boolean)];
  const isSecret = (name: string): boolean => {
    const plain = normal(name);
    return WHOLE.includes(plain) || within.some((word) => plain.includes(word));
  };

  /** What matches the value after a name, unless this is no such place: `session:42` is only a key. */
  function valuePattern(
    text: string,
    { 1: name, 2: closer, 3: joint, 4: space, index }: RegExpMatchArray,
  ): RegExp | undefined {
    if (joint === ',')
      return /\[\s*\\?["']?$/.test(text.slice(Math.max(Number(index) - 40, 0), index)) ? VALUE : undefined;
    if (joint !== ':' || closer) return VALUE;
    return space || /^(authorization|cookie)$/i.test(name) ? REST_OF_LINE : undefined;
  }

  function fields(text: string): string {
    let masked = '';
    let done = 0;
    const names = new RegExp(NAME);
    for (let found = names.exec(text); found; found = names.exec(text)) {
      const pattern = isSecret(found[1]) && valuePattern(text, found);
      const start = names.lastIndex;
      if (!pattern || /^"?\*{3}/.test(text.slice(start, start + 4))) continue;
      pattern.lastIndex = start;
      const [value] = pattern.exec(text) as RegExpExecArray;
      masked += text.slice(done, start) + (value[0] === '"' ? `"${HIDDEN}"` : HIDDEN);
      done = names.lastIndex = start + value.length;
    }
    return masked + text.slice(done);
  }

  function text(given: string, depth = 0): string {
    if (!/[=@,]|:\s|["']\s*:|(ion|kie):/i.test(given)) return given;
    const parameter = (all: string, start: string, name: string, value: string): string => {
      // A parameter can hold a whole URL, or JSON, in its encoded form.
      const inner = depth < 2 && value.includes('%') ? decoded(value) : '';
      const hides = name === 'key' || isSecret(decoded(name)) || text(inner, depth + 1) !== inner;
      return hides ? `${start}${name}=${HIDDEN}` : all;
    };
    return fields(
      given.replace(/(:\/\/[^/?#@:\s]{0,200}:)[^/?#\s]{1,500}@/g, `$1${HIDDEN}@`).replace(PARAMETER, parameter),
    );
  }
  return { isSecret, text };
}

/** A validator's own words can quote the value that it refused. */
export const discreetMessage = (error: Error): string =>
  codeOf(error) === 'INVALID_VALUE' ? 'A value was refused, or did not fit its schema.' : error.message;
