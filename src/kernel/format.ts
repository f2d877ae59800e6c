// The numbers of docs/format.md. wasm/record.ts has its own copy, and the tests hold the two together.

export const MAGIC = 0x4c53;
export const FORMAT = 1;

export const FIXED_HEADER = 52;
export const SALT = 16;
export const SALT_AND_IV = 28;
export const AUTH_TAG = 16;
export const CHECKSUM = 8;

/** No record of any format is this short before its checksum. XXH3 has code of its own for such inputs. */
export const SHORT_INPUT = 16;

export const MAX_VALUE = 0x4000000;
/** The extra KiB lets a value of exactly 64 MiB carry its framing. */
export const MAX_BODY = MAX_VALUE + 1024;

export const LZ4 = 1;
export const DEFLATE = 2;
export const COMPRESSION = 3;
export const SEALED = 4;
export const ENCRYPTED = 8;
export const PINNED = 16;
export const RICH = 32;
export const KNOWN_FLAGS = 63;

/** Bytes that own a plain buffer, as WebCrypto and the stores require. */
export type Bytes = Uint8Array<ArrayBuffer>;
