import type { EntryOptions } from '../../cache/api/types.js';
import type { Exchange } from '../exchange.js';
import type { Stored } from '../response/stored.js';
import type { Slot } from '../response/variants.js';

export const isFailure = (status: number): boolean => status >= 500 && status !== 501;

/** Why a response is not stored. It is the `detail` of `Cache-Status`, and docs/http.md lists each. */
export type Refusal = string;

export interface Storable {
  readonly value: Stored;
  readonly options: EntryOptions;
}

/** The load that is to store the response. */
export interface Load {
  /** Aborts once nobody waits for it. */
  readonly signal: AbortSignal;
  /** Whether its caller may be answered from the store while it runs. */
  readonly mayOutlive: boolean;
  /** Settles once the response has been written, or will not be. It never rejects. */
  readonly written: Promise<unknown>;
  /** What the end of the caller's body waits for. */
  beforeEnd(): Promise<unknown>;
  /** Hears that its caller has stopped reading. */
  left(reason: unknown): void;
}

/** A response whose head has just come. */
export interface Arrival {
  readonly exchange: Exchange;
  readonly slot: Slot;
  readonly load: Load;
  /** Ends the request to the origin. */
  readonly upstream: AbortController;
  readonly response: Response;
  readonly receivedAt: number;
  /** How old it was then. */
  readonly age: number;
}

export interface OriginResponse {
  readonly status: number;
  readonly headers: Headers | undefined;
  readonly redirected?: boolean;
  /** Set if the head alone rules out storing it. */
  readonly refusal?: Refusal | undefined;
  /** Known once enough of the body has come. It never rejects. */
  readonly outcome: Promise<Storable | Refusal>;
  /** What the load is to do, where the response stores itself later. It never rejects. */
  readonly outcomeForLoad?: Promise<Storable | Refusal> | undefined;
  deliver(report: string): Promise<Response>;
  /** Says that the caller was given something else. */
  discard(): void;
}
