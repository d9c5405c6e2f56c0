import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";

const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** What either layout adds to the plaintext. */
export const GCM_OVERHEAD_BYTES = NONCE_BYTES + TAG_BYTES;

function encrypt(key: Uint8Array, nonce: Uint8Array, plaintext: Uint8Array): Uint8Array[] {
  const cipher = createCipheriv("aes-256-gcm", key, nonce);
  return [cipher.update(plaintext), cipher.final(), cipher.getAuthTag()];
}

function decrypt(key: Uint8Array, nonce: Uint8Array, sealed: Uint8Array): Uint8Array | undefined {
  if (key.length !== KEY_BYTES || sealed.length < TAG_BYTES) return undefined;
  const decipher = createDecipheriv("aes-256-gcm", key, nonce, { authTagLength: TAG_BYTES });
  decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
  const plaintext = decipher.update(sealed.subarray(0, -TAG_BYTES));
  try {
    decipher.final();
    return plaintext;
  } catch {
    return undefined;
  }
}

/** AES-256-GCM as `ciphertext ‖ tag ‖ nonce`. */
export function encryptGcmTail(key: Uint8Array, plaintext: Uint8Array): Uint8Array {
  const nonce = randomBytes(NONCE_BYTES);
  return Buffer.concat([...encrypt(key, nonce, plaintext), nonce]);
}

/** Undefined when the key is wrong or the bytes were changed. */
export function decryptGcmTail(key: Uint8Array, sealed: Uint8Array): Uint8Array | undefined {
  return decrypt(key, sealed.subarray(-NONCE_BYTES), sealed.subarray(0, -NONCE_BYTES));
}

/** AES-256-GCM as `nonce ‖ ciphertext ‖ tag`. */
export function encryptGcmHead(key: Uint8Array, plaintext: Uint8Array): Uint8Array {
  const nonce = randomBytes(NONCE_BYTES);
  return Buffer.concat([nonce, ...encrypt(key, nonce, plaintext)]);
}

/** Undefined when the key is wrong or the bytes were changed. */
export function decryptGcmHead(key: Uint8Array, sealed: Uint8Array): Uint8Array | undefined {
  return decrypt(key, sealed.subarray(0, NONCE_BYTES), sealed.subarray(NONCE_BYTES));
}
