// The write that an HTTP route makes of a request.
import type { Version } from '../record/entry.js';
import type { Definition } from './common.js';
import type { QueuedRequest } from './types.js';

/** With what the route said of it, so that an outbox which does not know the route can do as much. */
export interface StoredRequest extends QueuedRequest {
  credentials?: 'omit' | 'same-origin' | 'include';
  mode?: 'cors' | 'navigate' | 'no-cors' | 'same-origin';
  redirect?: 'error' | 'follow' | 'manual';
  tags: string[];
  expires?: readonly string[] | undefined;
  expect?: 'json' | undefined;
  /** Set if its route's `expect` was a function. */
  hadCheck?: boolean;
  version?: Version | undefined;
}

export const KEY_FIELD = 'idempotency-key';

/** The header's value is a string in the sense of RFC 8941, and so has quotes. */
export const quoted = (key: string): string => `"${key}"`;

export function initOf({ method, headers, body, credentials, mode, redirect }: StoredRequest): RequestInit {
  return {
    method,
    headers,
    body,
    ...(credentials && { credentials }),
    ...(mode && { mode }),
    ...(redirect && { redirect }),
  };
}

/** Any outbox can send a request that needs no code of the route's. */
export const HTTP_WRITE: Definition<StoredRequest> = {
  send: (request, { signal }) => fetch(request.url, { ...initOf(request), signal }),
  invalidates: ({ tags }) => tags,
  expires: ({ expires = [] }) => expires,
  expectOf: ({ expect }) => expect,
  withKey: (request, key) => ({
    ...request,
    headers: [...request.headers.filter(([name]) => name !== KEY_FIELD), [KEY_FIELD, quoted(key)]],
  }),
};
