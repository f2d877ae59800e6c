/**
 * The low-level calls that the WASM module and its JavaScript version both provide. Numbers named for a
 * thing are addresses in `memory`. Calls leave 32-bit words at `RESULTS`:
 *
 * | Word | After | Holds |
 * |---|---|---|
 * | 0, 1 | `pack`, `parse` | the payload's offset in the record, and its length |
 * | 2, 3 | `expand` | the body's address, and the length of its text |
 * | 4, 5 | `expand` | the address of the attachments' lengths, and their count |
 */
export interface KernelInstance {
  readonly memory: { readonly buffer: ArrayBuffer };
  /** Grows memory to reach `end`, which may replace `memory.buffer`. */
  reserve(end: number): void;
  /**
   * Builds a record and returns its address. `table` holds `count` lengths, followed by the parts themselves:
   * id, tags, version, text, attachments. A sealed record has gaps for the salt, IV, tag and checksum.
   */
  pack(
    table: number,
    count: number,
    flags: number,
    createdAt: number,
    expiresAt: number,
    staleWhileRevalidate: number,
    staleIfError: number,
  ): number;
  /** Checks a record and, unless it is `WRAPPED`, expands its payload. Returns a status. */
  parse(record: number, length: number): number;
  /** Turns a payload into a body of `size` bytes, and checks the body's framing. Returns a status. */
  expand(payload: number, length: number, compression: number, size: number): number;
  /** Writes the XXH3-64 of a range of over `SHORT_INPUT` bytes just after it. */
  checksum(at: number, length: number): void;
}

export const RESULTS = 128;
/** The first address that belongs to the caller. */
export const HEAP = 0x10000;

export const EXPANDED = 0;
/** The payload must be unsealed or inflated before `expand`. */
export const WRAPPED = 1;
export const DAMAGED = 2;
export const NEWER = 3;
