import { decryptGcmTail, encryptGcmTail } from "../../crypto/gcm.js";
import { compress, ecdh, generateKeyPair } from "../../crypto/keys.js";
import { ProtocolMessage } from "../../wire/generated/encryption.js";
import type { DirectHost, DirectLayer } from "../direct-layer.js";

/** Plain DH without acknowledgements. */
export function createDirectLayer(host: DirectHost): DirectLayer {
  return {
    setOnline: () => {},
    bundles: () => [],
    noteBundles: () => {},
    encrypt(to, plaintext, hrHeader) {
      const ephemeral = generateKeyPair();
      const payload = encryptGcmTail(ecdh(ephemeral.privateKey, to), plaintext);
      const entry = { dhHeader: { key: compress(ephemeral.publicKey) }, payload, hrHeader };
      return ProtocolMessage.encode({
        installationId: host.installationId,
        encryptedMessage: new Map([["none", entry]]),
      });
    },
    decrypt(_sender, message) {
      const entry = message.encryptedMessage.get("none");
      if (!entry?.dhHeader) return undefined;
      const plaintext = decryptGcmTail(ecdh(host.identity.privateKey, entry.dhHeader.key), entry.payload);
      return plaintext && { plaintext, keyHeader: entry.hrHeader };
    },
    sendReliably: (to, { bytes }) => host.send({ kind: "direct", to }, bytes, { lane: to }),
    receiveSync: () => [],
    onDelivered: () => {},
  };
}
