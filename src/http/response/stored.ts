// A response as the value of an entry.
import { directivesOf, namesOf } from '../fields.js';

export interface Stored {
  status: number;
  statusText: string;
  headers: [string, string][];
  body: Uint8Array<ArrayBuffer>;
  url: string;
  redirected: boolean;
  type: ResponseType;
  receivedAt: number;
  /** How old it was then. */
  age: number;
  /** The request fields that select it, and a digest of the values that they had. */
  vary: string[];
  selector: string;
  /** Shared by the variants of one key. Once the first is gone, the others can no longer be reached. */
  family: string;
  /** Tells this response from the next, even within one millisecond. */
  serial: string;
}

export type Head = Pick<Stored, 'status' | 'statusText' | 'url' | 'redirected' | 'type'> & { headers: Headers };

/** RFC 9111 §3.1. */
const UNSTORED =
  'connection keep-alive proxy-authenticate proxy-authentication-info proxy-authorization proxy-connection te transfer-encoding upgrade';

/** These describe the stored bytes, which a 304 does not change (§3.2). */
const KEPT_ON_UPDATE = ['content-encoding', 'content-length', 'content-md5', 'content-range', 'etag'];

/** `fetch` decodes these codings, and leaves the fields that describe the encoded bytes. */
const DECODED = ['gzip', 'x-gzip', 'deflate', 'br', 'zstd'];

export function headOf(response: Response, fromFetch: boolean): Head {
  const { status, statusText, url, redirected, type } = response;
  const headers = new Headers(response.headers);
  const codings = namesOf(headers.get('content-encoding'));
  if (fromFetch && codings.length && codings.every((coding) => DECODED.includes(coding))) {
    headers.delete('content-encoding');
    headers.delete('content-length');
  }
  return { status, statusText, url, redirected, type, headers };
}

export const storedHead = (stored: Stored): Head => ({ ...stored, headers: new Headers(stored.headers) });

export function fieldsToStore(headers: Headers, shared: boolean): [string, string][] {
  const directives = directivesOf(headers);
  const named = [headers.get('connection'), directives.get('no-cache'), shared ? directives.get('private') : ''];
  const unstored = [...UNSTORED.split(' '), ...named.flatMap((field) => namesOf(field ?? ''))];
  return [...headers].filter(([name]) => !unstored.includes(name));
}

/** The stored head, as a 304 leaves it. */
export function renewedHead(stored: Stored, update: Headers): Head {
  const fields = [...update].filter(([name]) => !KEPT_ON_UPDATE.includes(name));
  const replaced = ['age', 'date', ...fields.map(([name]) => name)];
  return {
    ...stored,
    headers: new Headers([...stored.headers.filter(([name]) => !replaced.includes(name)), ...fields]),
  };
}
