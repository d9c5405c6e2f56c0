import { hkdfSync, randomBytes } from "node:crypto";
import { blake2b } from "@noble/hashes/blake2.js";
import { concat } from "../base/bytes.js";
import { CHACHA_NONCE_BYTES, decryptChacha, encryptChacha } from "./chacha.js";
import type { RatchetHeader, RatchetSuite } from "./double-ratchet.js";
import { generateX25519Keys, x25519Secret } from "./x25519.js";

const ROOT_INFO = "DoubleRatchetRootKey";

/** A 32-byte key for the purpose that `label` names, in at most 16 bytes: keyed, personalised BLAKE2b. */
export function deriveKey(key: Uint8Array, label: string, input: Uint8Array = new Uint8Array()): Uint8Array {
  const personalization = Buffer.alloc(16);
  personalization.write(label);
  return blake2b(input, { key, personalization, dkLen: 32 });
}

function associatedData({ key, n, pn }: RatchetHeader): Uint8Array {
  const counts = Buffer.alloc(8);
  counts.writeUInt32BE(n, 0);
  counts.writeUInt32BE(pn, 4);
  return concat(key, counts);
}

/** The ratchet of private conversations: X25519, BLAKE2b, and ChaCha20-Poly1305 behind a random nonce. */
export const X25519_SUITE: RatchetSuite = {
  generateKeys: generateX25519Keys,
  dh: x25519Secret,
  rootStep(rootKey, secret) {
    const keys = Buffer.from(hkdfSync("blake2b512", secret, rootKey, ROOT_INFO, 64));
    return { rootKey: keys.subarray(0, 32), chainKey: keys.subarray(32) };
  },
  chainStep: (chainKey) => ({ chainKey: deriveKey(chainKey, "ck"), messageKey: deriveKey(chainKey, "mk") }),
  seal(messageKey, header, plaintext) {
    const nonce = randomBytes(CHACHA_NONCE_BYTES);
    return concat(nonce, encryptChacha(messageKey, nonce, associatedData(header), plaintext));
  },
  open: (messageKey, { header, ciphertext }) =>
    decryptChacha(
      messageKey,
      ciphertext.subarray(0, CHACHA_NONCE_BYTES),
      associatedData(header),
      ciphertext.subarray(CHACHA_NONCE_BYTES),
    ),
};
