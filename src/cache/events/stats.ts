import type { CodecSettings } from '../../record/codec.js';
import { namespaceOf } from '../../store/ids.js';
import type { CacheStats } from '../api/types.js';
import type { Storage } from '../storage/storage.js';
import type { Emitter } from './emitter.js';

export function statsOf(
  { counts, cache }: Emitter,
  storage: Storage,
  codec: CodecSettings,
  prefix: string,
): CacheStats {
  const { name, persistent } = storage.describe();
  return {
    name: cache,
    namespace: namespaceOf(prefix),
    encrypted: !!codec.cipher,
    hits: counts.hit + counts.stale,
    misses: counts.miss,
    stale: counts.stale,
    sets: counts.set,
    deletes: counts.delete,
    evictions: counts.evict,
    loads: counts.load,
    errors: counts.error,
    kernel: codec.kernel().kind,
    store: name,
    persistent,
  };
}
