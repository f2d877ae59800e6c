/** The part of a WebCrypto `CryptoKey` that is needed here, so that the types work without the DOM library. */
export interface WebCryptoKey {
  readonly type: string;
  readonly algorithm: { readonly name: string };
  readonly usages: readonly string[];
}

/** 32 or more random bytes, a secret of 32 or more characters, or an AES-256-GCM or HKDF `CryptoKey`. */
export type KeyMaterial = string | ArrayBuffer | ArrayBufferView | WebCryptoKey;

/** Called on first use, and again after it has failed or called `forget`. `persistent` is that of the store in use. */
export type KeyFunction = (context: {
  forget(): void;
  persistent?: boolean | undefined;
}) => KeyMaterial | Promise<KeyMaterial>;

export type EncryptionKey = KeyMaterial | KeyFunction;
