// A backend seen as a map from ids to envelopes.
import { corrupt } from '../../errors.js';
import type { Bytes } from '../../kernel/format.js';
import type { Backend } from './backend.js';
import { type Envelope, formatHead, type Head, parseHead, randomToken, unwrap, wrap } from './envelope.js';

export interface EnvelopeMap {
  /** Rejects with `CORRUPT` for bytes that are not this id's envelope. */
  get(id: string): Promise<Envelope | undefined>;
  put(head: Omit<Head, 'write' | 'size'>, bytes: Bytes): Promise<Envelope>;
  delete(id: string): Promise<void>;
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
    async put(about, bytes) {
      const head = { ...about, size: bytes.length, write: `${writer}.${writes++}` };
      const text = formatHead(head);
      await backend.put(head.id, wrap(text, bytes), { ttl: head.keepUntil - clock(), head: text });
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
