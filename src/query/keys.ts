import { sha256 } from '../crypto/digest.js';
import { isArrayBuffer, isBytes, isDate, isPlainObject } from '../runtime/realm.js';

/** Only what a database takes as one value can be told from another safely. */
function spell(param: unknown): unknown {
  if (isDate(param)) return ['date', param.getTime()];
  if (isArrayBuffer(param)) return spell(new Uint8Array(param));
  if (isBytes(param)) return ['bytes', param.join()];
  if (Array.isArray(param)) return ['array', Array.from(param, spell)];
  if (Object(param) !== param) return [typeof param, Object.is(param, -0) ? '-0' : String(param)];
  if (!isPlainObject(param)) throw new TypeError('Not plain data');
  return ['object', Object.entries(param as object).map(spell)];
}

/** A hash, since keys are stored readable and parameters may be private. `undefined` if they cannot be compared. */
export function fingerprint(...parts: unknown[]): Promise<string> | undefined {
  try {
    return sha256(JSON.stringify(spell(parts)));
  } catch {
    return undefined;
  }
}
