import { createCipheriv, hkdfSync, timingSafeEqual } from "node:crypto";
import { concat } from "../base/bytes.js";
import type { RatchetHeader, RatchetSuite } from "./double-ratchet.js";
import { hmacSha256 } from "./hash.js";
import { compress, ecdh, generateKeyPair } from "./keys.js";

const ROOT_INFO = "rsZUpEuXUqqwXBvSy3EcievAh4cMj6QL";
const MESSAGE_INFO = "pcwSByyx2CRdryCffXJwy7xgVZWtW5Sh";
const NEXT_CHAIN_KEY = Uint8Array.of(0x0f);
const MESSAGE_KEY = Uint8Array.of(0x10);
const IV_BYTES = 16;
const MAC_BYTES = 32;

function expand(messageKey: Uint8Array): { cipherKey: Uint8Array; macKey: Uint8Array; iv: Uint8Array } {
  const keys = Buffer.from(hkdfSync("sha256", messageKey, Buffer.alloc(32), MESSAGE_INFO, 80));
  return { cipherKey: keys.subarray(0, 32), macKey: keys.subarray(32, 64), iv: keys.subarray(64) };
}

function associatedData({ key, n, pn }: RatchetHeader): Uint8Array {
  const counts = Buffer.alloc(8);
  counts.writeUInt32LE(n, 0);
  counts.writeUInt32LE(pn, 4);
  return concat(counts, key);
}

/** The ratchet of Status direct chats: secp256k1, HKDF-SHA256, and AES-256-CTR under an HMAC. */
export const STATUS_SUITE: RatchetSuite = {
  generateKeys() {
    const { privateKey, publicKey } = generateKeyPair();
    return { privateKey, publicKey: compress(publicKey) };
  },
  dh: ecdh,
  rootStep(rootKey, secret) {
    const keys = Buffer.from(hkdfSync("sha256", secret, rootKey, ROOT_INFO, 64));
    return { rootKey: keys.subarray(0, 32), chainKey: keys.subarray(32) };
  },
  chainStep: (chainKey) => ({
    chainKey: hmacSha256(chainKey, NEXT_CHAIN_KEY),
    messageKey: hmacSha256(chainKey, MESSAGE_KEY),
  }),
  seal(messageKey, header, plaintext) {
    const { cipherKey, macKey, iv } = expand(messageKey);
    const encrypted = createCipheriv("aes-256-ctr", cipherKey, iv).update(plaintext);
    return concat(iv, encrypted, hmacSha256(macKey, associatedData(header), iv, encrypted));
  },
  open(messageKey, { header, ciphertext }) {
    if (ciphertext.length < IV_BYTES + MAC_BYTES) return undefined;
    const { cipherKey, macKey } = expand(messageKey);
    const body = ciphertext.subarray(0, -MAC_BYTES);
    const mac = hmacSha256(macKey, associatedData(header), body);
    if (!timingSafeEqual(mac, ciphertext.subarray(-MAC_BYTES))) return undefined;
    return createCipheriv("aes-256-ctr", cipherKey, body.subarray(0, IV_BYTES)).update(
      body.subarray(IV_BYTES),
    );
  },
};
