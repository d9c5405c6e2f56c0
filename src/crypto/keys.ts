import { randomBytes } from "node:crypto";
import { fromHex, toHex } from "../base/bytes.js";
import { StewardError } from "../base/errors.js";
import { curve } from "./curve.js";

/** A user's id: `0x04` and 128 lower-case hex digits. */
export type PublicKey = string;

/** A public key as 33 or 65 bytes, or as the hex of either. */
export type PublicKeyLike = Uint8Array | string;

export interface KeyPair {
  /** 32 bytes. Left out by `JSON.stringify`, `console.log` and object spread. */
  readonly privateKey: Uint8Array;
  /** 65 bytes. */
  readonly publicKey: Uint8Array;
  readonly id: PublicKey;
}

class HiddenKeyPair implements KeyPair {
  readonly #privateKey: Uint8Array;
  readonly publicKey: Uint8Array;
  readonly id: PublicKey;

  constructor(privateKey: Uint8Array) {
    this.#privateKey = Buffer.alloc(32, privateKey);
    this.publicKey = curve().derive(privateKey);
    this.id = toHex(this.publicKey);
  }

  get privateKey(): Uint8Array {
    return this.#privateKey;
  }
}

export function generateKeyPair(): KeyPair {
  let privateKey = randomBytes(32);
  while (!curve().isPrivateKey(privateKey)) privateKey = randomBytes(32);
  return new HiddenKeyPair(privateKey);
}

/** The pair of a private key given as 32 bytes or as hex. Throws `BAD_KEY`, without repeating the key. */
export function keyPairFrom(privateKey: Uint8Array | string): KeyPair {
  if (typeof privateKey === "string" && !/^(0x)?[0-9a-f]{64}$/i.test(privateKey.trim())) {
    throw new StewardError("BAD_KEY", "A private key is 64 hexadecimal digits, with or without 0x.");
  }
  const bytes = typeof privateKey === "string" ? fromHex(privateKey.trim()) : privateKey;
  if (!curve().isPrivateKey(bytes)) {
    throw new StewardError(
      "BAD_KEY",
      "A private key is 32 bytes, above zero and below the order of secp256k1.",
    );
  }
  return new HiddenKeyPair(bytes);
}

function withPoint(publicKey: PublicKeyLike, use: (bytes: Uint8Array) => Uint8Array): Uint8Array {
  try {
    const bytes = typeof publicKey === "string" ? fromHex(publicKey) : publicKey;
    // libsecp256k1 alone would also take the "hybrid" prefixes 6 and 7.
    if (bytes.length === 33 || bytes[0] === 4) return use(bytes);
  } catch {
    // The two libraries word their errors differently, so both get the one below.
  }
  throw new StewardError("BAD_KEY", "Not a public key: expected a point of secp256k1 in 33 or 65 bytes.");
}

/** The 33-byte form of a public key. Throws `BAD_KEY` unless it is a point of the curve. */
export function compress(publicKey: PublicKeyLike): Uint8Array {
  return withPoint(publicKey, (bytes) => curve().convert(bytes, true));
}

/** The 65-byte form of a public key. Throws `BAD_KEY` unless it is a point of the curve. */
export function decompress(publicKey: PublicKeyLike): Uint8Array {
  return withPoint(publicKey, (bytes) => curve().convert(bytes, false));
}

/** The `0x04…` text of a public key. Throws `BAD_KEY` unless it is a point of the curve. */
export function publicKeyOf(publicKey: PublicKeyLike): PublicKey {
  return toHex(decompress(publicKey));
}

/** The X coordinate of the shared point: 32 bytes, not hashed. Throws `BAD_KEY`. */
export function ecdh(privateKey: Uint8Array, publicKey: PublicKeyLike): Uint8Array {
  return withPoint(publicKey, (bytes) => curve().sharedX(privateKey, bytes));
}
