import type { Entry } from '../../record/entry.js';
import type { CallOptions } from '../api/call-options.js';
import type { Loader } from '../api/types.js';
import type { Hit } from '../read/reader.js';
import type { Ticket } from '../state/changes.js';

/** A `getOrSet` call that was not answered from the hot tier. */
export interface LoadCall {
  readonly id: string;
  readonly loader: Loader<unknown>;
  readonly options: CallOptions;
  /** Taken when the call was made. */
  readonly ticket: Ticket;
  /** For `getOrSetMany`, which is told of each load that it starts. It takes no locks, as two could deadlock. */
  readonly onStart?: (() => void) | undefined;
  /** The loads that are waiting for this call, as far as can be told: see `calling`. */
  parents: readonly Load[];
  /** What the store had. */
  cached?: Hit | undefined;
  /** Whether the stored entry was pinned, even if it was a miss for this call. */
  wasPinned?: boolean;
  /** Set when the store has kept this call, or a recent one, waiting too long. */
  withoutStore?: boolean;
  /** The load that it waits for. Until it has read the store, the one that was running when it was made. */
  load?: Load | undefined;
}

/** `value` stands in where there is no entry: for `undefined`, and for a value too large to encode. */
export interface Loaded {
  entry?: Entry;
  value?: unknown;
}

/** One run of a loader, which any number of calls may share. */
export interface Load {
  /** The call whose loader runs. */
  readonly owner: LoadCall;
  readonly ticket: Ticket;
  readonly signal: AbortSignal;
  /** The tags that its entry is known to get. */
  tags: readonly string[];
  /** Set once nobody wants the value stored. */
  skipsStore?: boolean;
  /** Set once the loader has given its value, which may still be on its way to the store. */
  loaded?: Loaded;
  /** Set if a caller will not wait for the value to be stored. */
  writesBehind?: boolean;
  /** Ends once the value has been stored, or that has failed or timed out. It never rejects. */
  storing?: Promise<unknown>;
  /** Set once its failure has been counted. */
  isReported?: boolean;
  /** Lets other tabs load the key. */
  unlock(): void;
}
