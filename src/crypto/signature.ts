import { type Hex, toHex, utf8 } from "../base/bytes.js";
import { curve } from "./curve.js";
import { keccak } from "./hash.js";
import { decompress, type PublicKey, type PublicKeyLike } from "./keys.js";

export const SIGNATURE_BYTES = 65;

/** What Ethereum wallets add to `v`. */
const WALLET_V = 27;

/** Signs a 32-byte digest: `r ‖ s ‖ v`, with `v` 0 or 1. */
export function signDigest(privateKey: Uint8Array, digest: Uint8Array): Uint8Array {
  return curve().sign(privateKey, digest);
}

/** The 65-byte key that signed a digest, or undefined when the signature names no key. */
export function recoverDigestBytes(signature: Uint8Array, digest: Uint8Array): Uint8Array | undefined {
  const v = signature[64];
  if (signature.length !== SIGNATURE_BYTES || digest.length !== 32 || (v !== 0 && v !== 1)) return undefined;
  try {
    return curve().recover(signature.subarray(0, 64), v, digest);
  } catch {
    return undefined;
  }
}

/** Who signed a digest, or undefined when the signature names no key. */
export function recoverDigest(signature: Uint8Array, digest: Uint8Array): PublicKey | undefined {
  const key = recoverDigestBytes(signature, digest);
  return key && toHex(key);
}

/** Signs the Keccak hash of `message`. */
export function sign(privateKey: Uint8Array, message: Uint8Array): Uint8Array {
  return signDigest(privateKey, keccak(message));
}

/**
 * Who signed `message`, or undefined when the signature names no key.
 * A changed message gives another key, not undefined: compare the result with the signer you expect.
 */
export function recover(signature: Uint8Array, message: Uint8Array): PublicKey | undefined {
  return recoverDigest(signature, keccak(message));
}

function personalDigest(message: Uint8Array): Uint8Array {
  return keccak(utf8(`\x19Ethereum Signed Message:\n${message.length}`), message);
}

/** Signs as a wallet's `personal_sign` does, with `v` 27 or 28. */
export function signPersonal(privateKey: Uint8Array, message: Uint8Array): Uint8Array {
  const signature = signDigest(privateKey, personalDigest(message));
  signature[64] = (signature[64] ?? 0) + WALLET_V;
  return signature;
}

/** The lower-case **address** that made a `personal_sign` signature, or undefined. `v` may be 0, 1, 27 or 28. */
export function recoverPersonal(signature: Uint8Array, message: Uint8Array): Hex | undefined {
  const plain = Buffer.from(signature);
  const v = plain[64] ?? 0;
  if (v >= WALLET_V) plain[64] = v - WALLET_V;
  const key = recoverDigestBytes(plain, personalDigest(message));
  return key && addressOf(key);
}

/** The lower-case Ethereum address of a public key. */
export function addressOf(publicKey: PublicKeyLike): Hex {
  return toHex(keccak(decompress(publicKey).subarray(1)).subarray(12));
}
