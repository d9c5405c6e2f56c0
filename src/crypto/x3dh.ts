import { keccak } from "./hash.js";
import { compress, ecdh, generateKeyPair, type KeyPair, type PublicKeyLike } from "./keys.js";

/**
 * The initiator's half of Status's X3DH, which has no one-time pre-keys. The responder needs `ephemeralKey`
 * (33 bytes) to reach the same secret. Throws `BAD_KEY`.
 */
export function initiateX3dh(
  identity: KeyPair,
  peer: PublicKeyLike,
  preKey: PublicKeyLike,
): { secret: Uint8Array; ephemeralKey: Uint8Array } {
  const ephemeral = generateKeyPair();
  const secret = keccak(
    ecdh(identity.privateKey, preKey),
    ecdh(ephemeral.privateKey, peer),
    ecdh(ephemeral.privateKey, preKey),
  );
  return { secret, ephemeralKey: compress(ephemeral.publicKey) };
}

/** The responder's half. Throws `BAD_KEY`. */
export function acceptX3dh(
  identity: KeyPair,
  privatePreKey: Uint8Array,
  peer: PublicKeyLike,
  ephemeralKey: PublicKeyLike,
): Uint8Array {
  return keccak(
    ecdh(privatePreKey, peer),
    ecdh(identity.privateKey, ephemeralKey),
    ecdh(privatePreKey, ephemeralKey),
  );
}
