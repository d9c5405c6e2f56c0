import { randomBytes } from "node:crypto";
import { ed25519, x25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE } from "@noble/curves/utils.js";
import { StewardError } from "../base/errors.js";
import type { DhKeys } from "./double-ratchet.js";

export const X25519_KEY_BYTES = 32;
const XEDDSA_SIGNATURE_BYTES = 64;

/** An X25519 pair that can also sign. */
export interface SigningKeys extends DhKeys {
  /** An XEdDSA signature, for {@link verifyXeddsa}. */
  sign(message: Uint8Array): Uint8Array;
}

export function x25519KeysFrom(privateKey: Uint8Array): DhKeys {
  return { privateKey, publicKey: x25519.getPublicKey(privateKey) };
}

export function generateX25519Keys(): DhKeys {
  return x25519KeysFrom(randomBytes(X25519_KEY_BYTES));
}

/** Throws `BAD_KEY` for a public key of the wrong length or of low order, whose result would be all zeros. */
export function x25519Secret(privateKey: Uint8Array, publicKey: Uint8Array): Uint8Array {
  try {
    return x25519.getSharedSecret(privateKey, publicKey);
  } catch (cause) {
    throw new StewardError("BAD_KEY", "Not a usable X25519 public key.", { cause });
  }
}

/**
 * The secret behind {@link signingKeysFrom}. XEdDSA verifies as Ed25519 against the point whose sign bit is 0,
 * so for a seed that has such a point the library's own Ed25519 signature is a valid XEdDSA one.
 */
export function generateSigningSeed(): Uint8Array {
  for (;;) {
    const seed = randomBytes(32);
    if ((ed25519.getPublicKey(seed)[31] ?? 0) < 0x80) return seed;
  }
}

/** The keys of a seed made by {@link generateSigningSeed}. */
export function signingKeysFrom(seed: Uint8Array): SigningKeys {
  return {
    ...x25519KeysFrom(ed25519.utils.toMontgomerySecret(seed)),
    sign: (message) => ed25519.sign(message, seed),
  };
}

/** Whether the holder of an X25519 key signed `message`. */
export function verifyXeddsa(publicKey: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean {
  if (publicKey.length !== X25519_KEY_BYTES || signature.length !== XEDDSA_SIGNATURE_BYTES) return false;
  const { Fp } = ed25519.Point;
  const u = bytesToNumberLE(publicKey);
  if (u >= Fp.ORDER - 1n) return false;
  const y = Fp.div(Fp.sub(u, 1n), Fp.add(u, 1n));
  return ed25519.verify(signature, message, Fp.toBytes(y), { zip215: false });
}
