import { createRequire } from "node:module";
import { asBuffer } from "../base/bytes.js";
import { lazy } from "../base/lazy.js";

/** The secp256k1 operations that Steward needs. Each throws a plain error on a bad key or signature. */
export interface Curve {
  readonly name: "native" | "noble";
  isPrivateKey(privateKey: Uint8Array): boolean;
  /** The 65-byte public key. */
  derive(privateKey: Uint8Array): Uint8Array;
  convert(publicKey: Uint8Array, compressed: boolean): Uint8Array;
  /** The X coordinate of the shared point. */
  sharedX(privateKey: Uint8Array, publicKey: Uint8Array): Uint8Array;
  /** `r ‖ s ‖ v`, deterministic, with a low `s`. */
  sign(privateKey: Uint8Array, digest: Uint8Array): Uint8Array;
  /** The 65-byte public key that made the 64 bytes `r ‖ s`. */
  recover(rs: Uint8Array, v: number, digest: Uint8Array): Uint8Array;
}

interface Bindings {
  privateKeyVerify(privateKey: Uint8Array): boolean;
  publicKeyCreate(privateKey: Uint8Array, compressed: boolean, output: Uint8Array): Uint8Array;
  publicKeyConvert(publicKey: Uint8Array, compressed: boolean, output: Uint8Array): Uint8Array;
  ecdh(
    publicKey: Uint8Array,
    privateKey: Uint8Array,
    options: { hashfn(x: Uint8Array): Uint8Array },
    output: Uint8Array,
  ): Uint8Array;
  ecdsaSign(
    digest: Uint8Array,
    privateKey: Uint8Array,
    options: object,
    output: Uint8Array,
  ): { recid: number };
  ecdsaRecover(
    rs: Uint8Array,
    v: number,
    digest: Uint8Array,
    compressed: boolean,
    output: Uint8Array,
  ): Uint8Array;
}

// Loading on demand spares every start the library that it does not use.
const load = createRequire(import.meta.url);

function nativeCurve(): Curve | undefined {
  let native: Bindings;
  try {
    // The package's main entry would fall back to a slower library in silence.
    native = load("secp256k1/bindings.js");
  } catch {
    return undefined;
  }
  return {
    name: "native",
    isPrivateKey: (privateKey) => privateKey.length === 32 && native.privateKeyVerify(privateKey),
    derive: (privateKey) => native.publicKeyCreate(privateKey, false, Buffer.allocUnsafe(65)),
    convert: (publicKey, compressed) =>
      native.publicKeyConvert(publicKey, compressed, Buffer.allocUnsafe(compressed ? 33 : 65)),
    sharedX: (privateKey, publicKey) =>
      native.ecdh(publicKey, privateKey, { hashfn: (x) => x }, Buffer.alloc(32)),
    sign(privateKey, digest) {
      const signature = Buffer.allocUnsafe(65);
      signature[64] = native.ecdsaSign(digest, privateKey, {}, signature.subarray(0, 64)).recid;
      return signature;
    },
    recover: (rs, v, digest) => native.ecdsaRecover(rs, v, digest, false, Buffer.allocUnsafe(65)),
  };
}

function nobleCurve(): Curve {
  const { secp256k1 }: typeof import("@noble/curves/secp256k1.js") = load("@noble/curves/secp256k1.js");
  return {
    name: "noble",
    isPrivateKey: (privateKey) => secp256k1.utils.isValidSecretKey(privateKey),
    derive: (privateKey) => asBuffer(secp256k1.getPublicKey(privateKey, false)),
    convert: (publicKey, compressed) => asBuffer(secp256k1.Point.fromBytes(publicKey).toBytes(compressed)),
    sharedX: (privateKey, publicKey) =>
      asBuffer(secp256k1.getSharedSecret(privateKey, publicKey)).subarray(1),
    sign(privateKey, digest) {
      const vrs = secp256k1.sign(digest, privateKey, { prehash: false, format: "recovered" });
      return Buffer.concat([vrs.subarray(1), vrs.subarray(0, 1)]);
    },
    recover: (rs, v, digest) =>
      asBuffer(secp256k1.Signature.fromBytes(rs).addRecoveryBit(v).recoverPublicKey(digest).toBytes(false)),
  };
}

/** The native one where libsecp256k1 loads; noble elsewhere, or when `STEWARD_CURVE=noble`. */
export const curve: () => Curve = lazy(
  () => (process.env.STEWARD_CURVE === "noble" ? undefined : nativeCurve()) ?? nobleCurve(),
);
