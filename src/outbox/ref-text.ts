// A ref as text, so that it can stand in a URL, a form or JSON: `~ref.<the write's id>.<field>…@`.
//
// What the app then does to that text must be done to the result as well. URL encoding shows in the `@`, and
// `JSON.stringify` asks for a form of its own, `~json.…@`.
import { fail } from '../errors/cache-error.js';
import { isBytes } from '../runtime/realm.js';
import type { Encoded } from '../value/types.js';
import { hasRef } from './write.js';

/** It is matched within the JSON of an input, where the quotes of a nested JSON text are escaped. */
const REF = /(\\"|%22)?(?:~|%7E)(ref|json)\.(\w{32})((?:\.[\w-]*)*)(@|%40)(\\"|%22)?/g;

/** Only characters that no encoder changes. */
const escapeField = (field: string): string =>
  field.replace(/\W/g, (unit) => `-${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

const unescapeField = (field: string): string =>
  field.replace(/-(\w{4})/g, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));

export const refText = (form: 'ref' | 'json', id: string, path: string[]): string =>
  `~${[form, id, ...path.map(escapeField)].join('.')}@`;

/** The ids of the writes whose refs are in this JSON. */
export const idsIn = (json: string): string[] => Array.from(json.matchAll(REF), (match) => match[3]);

/** A ref is plain text, so it is near the start of a form or of JSON, and a file's bytes need not all be searched. */
const SEARCHED_BYTES = 100_000;

/** Refuses an input with a ref in a form that `fillIn` would miss, as the server would get the placeholder. */
export function refuseHiddenRefs({ text, attachments }: Encoded): void {
  const inBytes = attachments.map((each) =>
    isBytes(each) ? new TextDecoder().decode(each.slice(0, SEARCHED_BYTES)) : '',
  );
  if ([text.replace(REF, ''), ...inBytes].some(hasRef)) {
    fail(
      'INVALID_VALUE',
      "A `ref` cannot stand in bytes, in a routed request's body, or in text that is URL-encoded twice.",
    );
  }
}

/** Puts results in place of refs. `resultAt` gives a result in an array, or nothing while it is not known. */
export const fillIn = (json: string, resultAt: (id: string, path: string[]) => [unknown] | undefined): string =>
  json.replace(REF, (ref, opening = '', form, id, fields: string, end, closing = '') => {
    const path = fields.split('.').slice(1).map(unescapeField);
    const found = resultAt(id, path);
    if (!found) return ref;
    if (found[0] === undefined) fail('INVALID_VALUE', `It uses ${['ref', ...path].join('.')}, which the result lacks.`);
    const isJson = form === 'json' && opening && closing;
    const text = isJson ? JSON.stringify(found[0]) : `${found[0]}`;
    const escaped = end === '@' ? JSON.stringify(text).slice(1, -1) : encodeURIComponent(text);
    return isJson ? escaped : opening + escaped + closing;
  });
