import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import { asBuffer } from "../base/bytes.js";

export const CHACHA_NONCE_BYTES = 12;
export const CHACHA_TAG_BYTES = 16;

/** ChaCha20-Poly1305, as `ciphertext ‖ tag`. */
export function encryptChacha(
  key: Uint8Array,
  nonce: Uint8Array,
  associatedData: Uint8Array,
  plaintext: Uint8Array,
): Uint8Array {
  return asBuffer(chacha20poly1305(key, nonce, associatedData).encrypt(plaintext));
}

/** Undefined when the key is wrong or anything was changed. */
export function decryptChacha(
  key: Uint8Array,
  nonce: Uint8Array,
  associatedData: Uint8Array,
  sealed: Uint8Array,
): Uint8Array | undefined {
  try {
    return asBuffer(chacha20poly1305(key, nonce, associatedData).decrypt(sealed));
  } catch {
    return undefined;
  }
}
