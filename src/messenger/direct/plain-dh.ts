import { isStewardError } from "../../base/errors.js";
import { decryptGcmTail, encryptGcmTail } from "../../crypto/gcm.js";
import { compress, ecdh, generateKeyPair, type KeyPair, type PublicKey } from "../../crypto/keys.js";
import type { EncryptedMessage } from "../../wire/generated/encryption.js";

/** An entry that any installation of `to` opens with its identity key. It has no forward secrecy. */
export function sealPlainDh(to: PublicKey, plaintext: Uint8Array): EncryptedMessage {
  const ephemeral = generateKeyPair();
  return {
    dhHeader: { key: compress(ephemeral.publicKey) },
    payload: encryptGcmTail(ecdh(ephemeral.privateKey, to), plaintext),
  };
}

export function openPlainDh(
  identity: KeyPair,
  { dhHeader, payload }: EncryptedMessage,
): Uint8Array | undefined {
  try {
    return dhHeader && decryptGcmTail(ecdh(identity.privateKey, dhHeader.key), payload);
  } catch (error) {
    if (isStewardError(error, "BAD_KEY")) return undefined;
    throw error;
  }
}
