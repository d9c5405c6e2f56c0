import { createCipheriv, randomBytes, timingSafeEqual } from "node:crypto";
import { isStewardError } from "../base/errors.js";
import { hmacSha256, sha256 } from "./hash.js";
import { ecdh, generateKeyPair, type PublicKeyLike } from "./keys.js";

const POINT_BYTES = 65;
const IV_BYTES = 16;
const MAC_BYTES = 32;
const KDF_COUNTER = Uint8Array.of(0, 0, 0, 1);

const ECIES_OVERHEAD_BYTES = POINT_BYTES + IV_BYTES + MAC_BYTES;

function keysOf(secret: Uint8Array): { cipherKey: Uint8Array; macKey: Uint8Array } {
  const material = sha256(KDF_COUNTER, secret);
  return { cipherKey: material.subarray(0, 16), macKey: sha256(material.subarray(16)) };
}

/** Counter mode is its own inverse. */
function ctr(key: Uint8Array, iv: Uint8Array, bytes: Uint8Array): Uint8Array {
  return createCipheriv("aes-128-ctr", key, iv).update(bytes);
}

/** Encrypts to a public key as go-ethereum does: `ephemeral key ‖ iv ‖ ciphertext ‖ MAC`. */
export function encryptEcies(recipient: PublicKeyLike, plaintext: Uint8Array): Uint8Array {
  const ephemeral = generateKeyPair();
  const { cipherKey, macKey } = keysOf(ecdh(ephemeral.privateKey, recipient));
  const iv = randomBytes(IV_BYTES);
  const ciphertext = ctr(cipherKey, iv, plaintext);
  return Buffer.concat([ephemeral.publicKey, iv, ciphertext, hmacSha256(macKey, iv, ciphertext)]);
}

/** Undefined when the bytes are for someone else or were changed. */
export function decryptEcies(privateKey: Uint8Array, sealed: Uint8Array): Uint8Array | undefined {
  if (sealed.length < ECIES_OVERHEAD_BYTES || sealed[0] !== 4) return undefined;
  let secret: Uint8Array;
  try {
    secret = ecdh(privateKey, sealed.subarray(0, POINT_BYTES));
  } catch (error) {
    if (isStewardError(error, "BAD_KEY")) return undefined;
    throw error;
  }
  const { cipherKey, macKey } = keysOf(secret);
  const body = sealed.subarray(POINT_BYTES, -MAC_BYTES);
  if (!timingSafeEqual(hmacSha256(macKey, body), sealed.subarray(-MAC_BYTES))) return undefined;
  return ctr(cipherKey, body.subarray(0, IV_BYTES), body.subarray(IV_BYTES));
}
