// A `Content-Encoding` does not say whether the bytes that a script reads are still in that coding. `fetch` decodes
// some codings and leaves the field, each runtime decodes its own set, and Workers encode again on the way out.

import { inBrowser, onBun, onDeno, onWorkers } from '../../runtime/detect.js';
import { textDecoder } from '../../runtime/globals.js';
import { concat } from '../../store/bytes/parts.js';
import { sourceOf } from '../byte-stream.js';
import { namesOf } from '../fields.js';
import { cloneBody } from '../host-objects.js';

/** `as-labelled` also stands for a body with no coding. */
export type Coding = 'as-labelled' | 'decoded' | 'unknown';

const SIGNATURES: Record<string, number[]> = {
  gzip: [0x1f, 0x8b],
  'x-gzip': [0x1f, 0x8b],
  zstd: [0x28, 0xb5, 0x2f, 0xfd],
};

/** Enough of a body to tell text from a coding that has no signature. */
const SAMPLE = 24;

const startsWith = (bytes: Uint8Array, signature: number[]): boolean => signature.every((byte, i) => bytes[i] === byte);

/** Whether `fetch` here may decode these. For zstd that depends on the runtime's version. */
function isDecodable(field: string): boolean {
  if (onWorkers()) return field === 'gzip' || field === 'br';
  const codings = namesOf(field);
  const known = onDeno() ? ['gzip', 'br', 'zstd'] : ['gzip', 'x-gzip', 'deflate', 'br', 'zstd'];
  return codings.every((coding) => known.includes(coding)) && (codings.length === 1 || !(onDeno() || onBun()));
}

async function firstBytes(response: Response, count: number): Promise<Uint8Array> {
  const source = sourceOf(cloneBody(response));
  const chunks: Uint8Array[] = [];
  for (let size = 0; size < count; ) {
    // The caller meets the same failure when it reads the body.
    const chunk = await source.read().catch(() => undefined);
    if (!chunk) break;
    size += chunks[chunks.push(chunk.slice(0, count - size)) - 1].length;
  }
  source.cancel(undefined);
  return concat(chunks);
}

function isText(bytes: Uint8Array): boolean {
  const text = textDecoder().decode(bytes, { stream: true });
  // Brotli writes an empty body as one printable byte.
  return bytes.length > 1 && !/[^\t\n\r -~\xa0-\ufffc]/.test(text);
}

/** `decodes` says that the runtime's decoding was not turned off. Some cases need a look at the first bytes. */
export async function codingOf(response: Response, decodes: boolean): Promise<Coding> {
  const field = response.headers.get('content-encoding');
  const wasFetched = !!response.url;
  // On Workers, a Response that the app has made is encoded on the way out unless it says not to, and nothing shows it.
  if (!field || !isDecodable(field) || !(wasFetched || onWorkers()) || !response.body) return 'as-labelled';

  const outermost = namesOf(field).pop() ?? '';
  const isSure = wasFetched && (decodes || inBrowser() || !(onWorkers() || onBun()));
  if (isSure && outermost !== 'zstd') return 'decoded';
  const signature = SIGNATURES[outermost];
  const sample = await firstBytes(response, signature?.length ?? SAMPLE);
  if (!signature) return isText(sample) ? 'decoded' : 'unknown';
  if (!startsWith(sample, signature)) return 'decoded';
  // It could be an archive that is yet to be encoded.
  return onWorkers() ? 'unknown' : 'as-labelled';
}

/** Takes out the fields that describe the bytes as they were sent. */
export function dropCoding(headers: Headers): void {
  headers.delete('content-encoding');
  headers.delete('content-length');
}

/** Whether text is in fact zstd or deflate with no label, as 0.1.0 could store it. */
export function hasLostCoding(fields: [string, string][], body: Uint8Array): boolean {
  const isZlib = body[0] === 0x78 && [0x01, 0x9c, 0xda].includes(body[1]) && !isText(body.subarray(0, SAMPLE));
  if (!isZlib && !startsWith(body, SIGNATURES.zstd)) return false;
  const headers = new Headers(fields);
  return !headers.has('content-encoding') && /^text\/|json|javascript|xml/i.test(headers.get('content-type') ?? '');
}
