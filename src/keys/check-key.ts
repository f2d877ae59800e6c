import { fail, quote } from '../errors/cache-error.js';

const MAX_KEY = 16_384;

export const isKey = (input: unknown): input is string =>
  typeof input === 'string' && !!input && input.length <= MAX_KEY;

export const checkKey = (key: unknown): string =>
  isKey(key) ? key : fail('INVALID_KEY', `A key must be a string of 1 to 16,384 characters, not ${quote(key)}.`);
