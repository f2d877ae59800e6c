// Random ids. `crypto.randomUUID` is no source for them, as pages that are served over plain HTTP lack it.
import { toBase64 } from '../value/base64.js';
import { toHex } from './digest.js';

const randomBytes = (length: number): Uint8Array => crypto.getRandomValues(new Uint8Array(length));

/** In hex, two digits for each byte, which any key, name or header can hold. */
export const randomId = (bytes = 16): string => toHex(randomBytes(bytes));

/** In base64, for where an id is stored many times over. */
export const randomToken = (bytes = 9): string => toBase64(randomBytes(bytes));
