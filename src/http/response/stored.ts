// A response as the value of an entry.
import type { BrowserCacheMode } from '../exchange.js';
import { directivesOf, listOf, namesOf } from '../fields.js';
import { dropCoding } from './codings.js';

/** Leads to a body that is stored in parts. */
export interface Parts {
  /** Belongs to one version of one file. */
  id: string;
  /** Of the entry that holds this. */
  key: string;
  /** What another response must have for its bytes to be joined to these. */
  validator: string | undefined;
}

// No version serves an entry with one of these statuses as it is, so one that knows no parts or notes sees a miss.
export const IN_PARTS = 206;
const PASS_NOTE = 304;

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
  /** Set for a 200 whose body is not in `body`. */
  parts?: Parts;
  /** Set for an entry that is no response, but a note that the browser's cache is to be used for this URL. */
  browserCache?: BrowserCacheMode;
}

export type Head = Pick<Stored, 'status' | 'statusText' | 'url' | 'redirected' | 'type'> & { headers: Headers };

/** RFC 9111 §3.1. */
const UNSTORED =
  'connection keep-alive proxy-authenticate proxy-authentication-info proxy-authorization proxy-connection te transfer-encoding upgrade';

/** These describe the stored bytes, which a 304 does not change (§3.2). */
const KEPT_ON_UPDATE = ['content-digest', 'content-encoding', 'content-length', 'content-md5', 'content-range', 'etag'];

export function headOf(response: Response, isDecoded?: boolean): Head {
  const { status, statusText, url, redirected, type } = response;
  const headers = new Headers(response.headers);
  if (isDecoded) dropCoding(headers);
  return { status, statusText, url, redirected, type, headers };
}

/** The head of a 206, as that of the whole file. */
export function wholeHead(head: Head): Head {
  const headers = new Headers(head.headers);
  for (const name of ['content-range', 'content-length', 'content-digest', 'content-md5']) headers.delete(name);
  return { ...head, status: 200, statusText: head.statusText && 'OK', headers };
}

export const storedHead = (stored: Stored): Head => ({
  ...stored,
  status: stored.parts ? 200 : stored.status,
  headers: new Headers(stored.headers),
});

export const passNote = (family: string, browserCache: BrowserCacheMode): Stored => ({
  ...{ status: PASS_NOTE, statusText: '', headers: [], body: new Uint8Array(), url: '', redirected: false },
  ...{ type: 'default', receivedAt: 0, age: 0, vary: [], selector: '', family, serial: family, browserCache },
});

export function fieldsToStore(headers: Headers, shared: boolean): [string, string][] {
  const directives = directivesOf(headers);
  const named = [headers.get('connection'), directives.get('no-cache'), shared ? directives.get('private') : ''];
  const unstored = [...UNSTORED.split(' '), ...named.flatMap((field) => namesOf(field ?? ''))];
  return [...headers].filter(([name]) => !unstored.includes(name));
}

/** The stored head, as a 304 leaves it. The body was chosen by the old `Vary`, so that can only grow. */
export function renewedHead(stored: Stored, update: Headers): Head {
  const fields = [...update].filter(([name]) => !KEPT_ON_UPDATE.includes(name));
  const replaced = ['age', 'date', ...fields.map(([name]) => name)];
  const head = storedHead(stored);
  const headers = new Headers([...stored.headers.filter(([name]) => !replaced.includes(name)), ...fields]);
  const stated = namesOf(headers.get('vary'));
  for (const name of listOf(head.headers.get('vary'))) {
    if (!stated.includes(name.toLowerCase())) headers.append('vary', name);
  }
  // Where a browser hid the old one, every field selects, and must go on doing so.
  if (stored.vary[0] === '*') headers.delete('vary');
  return { ...head, headers };
}

/** For the caller that the response was sent to, with the fields that it may not be stored with. */
export function withAllFields(stored: Stored, { headers }: Head): Stored {
  const known = [...UNSTORED.split(' '), ...stored.headers.map(([name]) => name)];
  return { ...stored, headers: [...stored.headers, ...[...headers].filter(([name]) => !known.includes(name))] };
}
