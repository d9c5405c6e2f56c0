import { createCipheriv, createDecipheriv } from "node:crypto";

export const CHACHA_NONCE_BYTES = 12;
export const CHACHA_TAG_BYTES = 16;

const OPTIONS = { authTagLength: CHACHA_TAG_BYTES };

/** ChaCha20-Poly1305, as `ciphertext ‖ tag`. */
export function encryptChacha(
  key: Uint8Array,
  nonce: Uint8Array,
  associatedData: Uint8Array,
  plaintext: Uint8Array,
): Uint8Array {
  const cipher = createCipheriv("chacha20-poly1305", key, nonce, OPTIONS);
  cipher.setAAD(associatedData, { plaintextLength: plaintext.length });
  return Buffer.concat([cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
}

/** Undefined when the key is wrong or anything was changed. */
export function decryptChacha(
  key: Uint8Array,
  nonce: Uint8Array,
  associatedData: Uint8Array,
  sealed: Uint8Array,
): Uint8Array | undefined {
  if (nonce.length !== CHACHA_NONCE_BYTES || sealed.length < CHACHA_TAG_BYTES) return undefined;
  const decipher = createDecipheriv("chacha20-poly1305", key, nonce, OPTIONS);
  decipher.setAAD(associatedData, { plaintextLength: sealed.length - CHACHA_TAG_BYTES });
  decipher.setAuthTag(sealed.subarray(-CHACHA_TAG_BYTES));
  const plaintext = decipher.update(sealed.subarray(0, -CHACHA_TAG_BYTES));
  try {
    decipher.final();
    return plaintext;
  } catch {
    return undefined;
  }
}
