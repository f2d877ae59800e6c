// What the store needs of a Redis client.
export type Argument = string | number | Uint8Array;

export interface Listener {
  message(text: string): void;
  /** Told `true` once messages arrive, and `false` when they may have stopped. */
  live(isLive: boolean): void;
}

export interface Driver {
  /** The client's own `keyPrefix`. The script makes keys too, so it has to know it. */
  readonly keyPrefix: string;
  readonly isCluster: boolean;
  /** The most that the records in one reply may take, where there is a limit. */
  readonly replyBytes?: number | undefined;
  readonly script: string;
  /** Runs a script, by its text or its SHA-1. Keys are given without `keyPrefix`. Text in the reply comes as bytes. */
  send(command: 'eval' | 'evalsha', script: string, keys: string[], args: Argument[]): Promise<unknown>;
  /** Listens on a second connection, until the function that it gives is called. */
  subscribe?: ((channel: string, listener: Listener) => () => void) | undefined;
}

export const messageOf = (error: unknown): string => `${(error as Error | undefined)?.message}`;
