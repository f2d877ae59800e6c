// A backend seen as a map from ids to envelopes.

import { randomToken } from '../../crypto/random.js';
import { corrupt } from '../../errors/cache-error.js';
import type { Bytes } from '../../kernel/format.js';
import type { Backend } from './backend.js';
import { type Envelope, formatHead, type Head, parseHead, unwrap, wrap } from './envelope.js';

export interface WriteKind {
  /** A loader's value, which the backend may leave out. */
  readonly fill?: boolean | undefined;
  /** One of many, for which no call should be made that is not needed. */
  readonly bulk?: boolean | undefined;
  /** The next writer will name this write's stamp among its tags, so it need not be read back. */
  readonly unconfirmed?: boolean | undefined;
  /** The only copy of its data. */
  readonly durable?: boolean | undefined;
}

export interface EnvelopeMap {
  /** Rejects with `CORRUPT` for bytes that are not this id's envelope. */
  get(id: string): Promise<Envelope | undefined>;
  /** Gives nothing for a fill that was left out. */
  put(head: Omit<Head, 'write' | 'size'>, bytes: Bytes, kind?: WriteKind): Promise<Envelope | undefined>;
  delete(id: string, kind?: WriteKind): Promise<void>;
  list(prefix: string): AsyncIterable<Head>;
}

export function createEnvelopeMap(backend: Backend, clock: () => number): EnvelopeMap {
  const writer = randomToken();
  let writes = 0;
  return {
    async get(id) {
      const bytes = await backend.get(id);
      if (!bytes) return undefined;
      const envelope = unwrap(bytes);
      if (envelope?.head.id !== id) throw corrupt();
      return envelope;
    },
    async put(about, bytes, kind) {
      const head = { ...about, size: bytes.length, write: `${writer}.${writes++}` };
      const text = formatHead(head);
      const details = { ttl: head.keepUntil - clock(), head: text, ...(kind?.durable && { durable: true }) };
      const args = [head.id, wrap(text, bytes), details] as const;
      if (!kind?.fill || !backend.tryPut) await backend.put(...args);
      else if (!(await backend.tryPut(...args))) return undefined;
      return { head, bytes };
    },
    delete: (id) => backend.delete(id),
    async *list(prefix) {
      for await (const listed of backend.list?.(prefix) ?? []) {
        const head = typeof listed === 'string' ? parseHead(listed) : unwrap(listed)?.head;
        if (head?.id.startsWith(prefix)) yield head;
      }
    },
  };
}
