// Builds the parts that a cache and all its views share, and hands each part the others that it needs.

import { type KeepAlive, keepAliveBy } from '../async/keep-alive.js';
import { createCipher } from '../crypto/cipher.js';
import type { KernelChoice } from '../kernel/choose.js';
import type { Kernel } from '../kernel/kernel.js';
import type { CodecSettings } from '../record/codec.js';
import type { Store } from '../store/contract.js';
import { nestedPrefix } from '../store/ids.js';
import { createTickets } from '../store/tickets.js';
import { parseCacheOptions } from './api/cache-options.js';
import type { CallOptions } from './api/call-options.js';
import { createEmitter, type Emitter } from './events/emitter.js';
import type { RejectionListener } from './layers/interface.js';
import { createLoadingCalls, type LoadingCalls } from './load/get-or-set.js';
import { createRunLoad } from './load/run-load.js';
import { createSharedLoads } from './load/shared-loads.js';
import { createStoreGuard } from './load/store-guard.js';
import { createListing, type Listing } from './read/listing.js';
import { createReader, type Reader } from './read/reader.js';
import { type Announce, type CacheChange, isInvalidation } from './state/changes.js';
import { createEntries } from './state/entries.js';
import { createHotTier } from './state/hot-tier.js';
import { createOrder } from './state/order.js';
import type { State } from './state/state.js';
import { createStorage, type Storage } from './storage/storage.js';
import { type AtomicCalls, createAtomicCalls } from './write/atomic-calls.js';
import { createInvalidation, type Invalidation } from './write/invalidation.js';
import { createMaintenance, type Maintenance } from './write/maintenance.js';
import { createMetadataCalls, type MetadataCalls } from './write/metadata-calls.js';
import { createReadModifyWrite } from './write/read-modify-write.js';
import { createWriter, type Writer } from './write/writer.js';

/** What the package's entry file supplies for its runtime. */
export interface Platform {
  kernel(choice: KernelChoice): Kernel;
  defaultStore(): Store;
  waitUntil?: KeepAlive;
}

/** For the `Cache` object, the interface for layers, `checkKey` and `rekey` alone. */
export interface Core {
  /** The prefix of every id. */
  readonly root: string;
  readonly defaults: CallOptions;
  readonly codec: CodecSettings;
  readonly keepAlive: KeepAlive;
  readonly state: State;
  readonly storage: Storage;
  readonly events: Emitter;
  readonly reader: Reader;
  readonly listing: Listing;
  readonly writer: Writer;
  readonly atomic: AtomicCalls;
  readonly metadata: MetadataCalls;
  readonly invalidation: Invalidation;
  readonly loading: LoadingCalls;
  readonly maintenance: Maintenance;
  readonly layers: LayerState;
}

/** What a cache keeps for its layers. */
interface LayerState {
  /** Also stands for the cache, as all its views share it. */
  readonly state: Record<string, unknown>;
  readonly rejectionListeners: Set<RejectionListener>;
  readonly incoming: Map<string, number>;
  /** The monitor that was last told of this cache. */
  attachedMonitor?: unknown;
}

export function createCore(options: unknown, platform: Platform): Core {
  const {
    name = 'default',
    store = platform.defaultStore(),
    hot: hotSettings,
    encryption,
    compression = 'lz4',
    kernel = 'auto',
    types = [],
    clock = () => Date.now(),
    waitUntil = platform.waitUntil,
    storeTimeout = 5000,
    clearEvery = Infinity,
    sweepEvery = 60_000,
    enabled = true,
    ...defaults
  } = parseCacheOptions(options);

  const root = nestedPrefix('', name);
  const codec: CodecSettings = {
    kernel: () => platform.kernel(kernel),
    cipher: encryption && createCipher(encryption, () => storage.describe().persistent),
    compression,
    types,
  };
  const keepAlive = keepAliveBy(waitUntil);

  const status = { enabled };
  const entries = createEntries(codec, clock, status);
  const hot = createHotTier(hotSettings, clock, () => storage.current()?.coherence ?? 'none');
  const tickets = createTickets<CacheChange>(isInvalidation);
  const announce: Announce = (change, turn) => {
    hot.drop(change);
    tickets.notify(change, turn);
    loads.changed(change);
  };
  const state: State = { clock, status, entries, hot, order: createOrder(keepAlive), tickets, announce };

  const events = createEmitter(name, root, () => storage.describe().name);
  const incoming = new Map<string, number>();
  const storage: Storage = createStorage(store, codec, {
    root,
    timeout: storeTimeout,
    clock,
    keepAlive,
    changed(change) {
      // A signal does not say which call wrote the entry.
      announce(change.type === 'set' ? { type: 'write', ids: change.ids } : change);
      events.relay(change);
    },
    report: (error, id = root) => events.report(error, id),
    opened: (connection) => maintenance.start(connection),
    incoming,
    isHot: (id) => !!hot.get(id, clock()),
  });
  const maintenance = createMaintenance(state, storage, events, keepAlive, { root, sweepEvery, clearEvery });

  const reader = createReader(state, storage, events);
  const writer = createWriter(state, storage, events);
  const readModifyWrite = createReadModifyWrite(state, storage, events, writer);
  const guard = createStoreGuard(state, events, reader, storeTimeout);
  const loads = createSharedLoads(tickets, createRunLoad(state, storage, events, reader, writer, guard), keepAlive);

  return {
    root,
    defaults,
    codec,
    keepAlive,
    state,
    storage,
    events,
    maintenance,
    layers: { state: {}, rejectionListeners: new Set(), incoming },
    reader,
    writer,
    listing: createListing(state, reader),
    atomic: createAtomicCalls(state, storage, events, reader, readModifyWrite),
    metadata: createMetadataCalls(state, storage, readModifyWrite),
    invalidation: createInvalidation(state, storage, events),
    loading: createLoadingCalls(state, events, reader, guard, loads, keepAlive),
  };
}
