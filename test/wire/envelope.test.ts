import { randomBytes } from "node:crypto";
import * as ecies from "@waku/message-encryption/ecies";
import * as symmetric from "@waku/message-encryption/symmetric";
import { createRoutingInfo } from "@waku/utils";
import { describe, expect, test } from "vitest";
import { toHex } from "../../src/base/bytes.js";
import { decryptGcmTail, encryptGcmTail } from "../../src/crypto/gcm.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { openAsymmetric, openSymmetric, sealAsymmetric, sealSymmetric } from "../../src/wire/envelope.js";

/** The flags and the length, a block of padding, the signature, and what ECIES adds. */
const MAX_OVERHEAD_BYTES = 4 + 256 + 65 + 113;

const contentTopic = "/waku/1/0x01020304/rfc26";
const routingInfo = createRoutingInfo({ clusterId: 16 }, { shardId: 32 });
const key = randomBytes(32);
const sender = generateKeyPair();
const recipient = generateKeyPair();

const CIPHERS = {
  symmetric: {
    seal: (data, signer) => sealSymmetric(key, data, signer),
    open: (payload) => openSymmetric(key, payload),
    encoder: (sigPrivKey) => symmetric.createEncoder({ contentTopic, routingInfo, symKey: key, sigPrivKey }),
    decoder: symmetric.createDecoder(contentTopic, routingInfo, key),
  },
  ECIES: {
    seal: (data, signer) => sealAsymmetric(recipient.id, data, signer),
    open: (payload) => openAsymmetric(recipient, payload),
    encoder: (sigPrivKey) =>
      ecies.createEncoder({ contentTopic, routingInfo, publicKey: recipient.publicKey, sigPrivKey }),
    decoder: ecies.createDecoder(contentTopic, routingInfo, recipient.privateKey),
  },
};

// Around each change of the length's width, and where the padding is longest.
const SIZES = [1, 189, 254, 255, 256, 65_535, 65_536];

describe.each(Object.entries(CIPHERS))("%s envelopes", (_, { seal, open, encoder, decoder }) => {
  describe.each([
    ["signed", sender],
    ["unsigned", undefined],
  ])("%s", (_, signer) => {
    test.each(SIZES)("of %i bytes are read by @waku/message-encryption", async (size) => {
      const data = randomBytes(size);
      const payload = seal(data, signer);
      expect(payload.length - size).toBeLessThanOrEqual(MAX_OVERHEAD_BYTES);
      const message = await decoder.fromProtoObj(routingInfo.pubsubTopic, {
        payload: new Uint8Array(payload),
        contentTopic,
        version: 1,
      });
      expect(toHex(message.payload)).toBe(toHex(data));
      expect(message.signaturePublicKey && toHex(message.signaturePublicKey)).toBe(signer?.id);
    });

    test.each(SIZES)("of %i bytes from @waku/message-encryption are read", async (size) => {
      const data = randomBytes(size);
      const { payload } = await encoder(signer?.privateKey).toProtoObj({ payload: data });
      const envelope = open(payload);
      expect([toHex(envelope.data), envelope.signed, envelope.signer]).toEqual([
        toHex(data),
        Boolean(signer),
        signer?.id,
      ]);
    });
  });
});

test("padding hides the size up to a multiple of 256 bytes", () => {
  const sizes = [0, 188, 189].map(
    (size) => decryptGcmTail(key, sealSymmetric(key, Buffer.alloc(size), sender)).length,
  );
  expect(sizes).toEqual([256, 256, 512]);
});

test.each([
  ["is empty", ""],
  ["ends inside its length", "0301"],
  ["claims more than it holds", "0105aabb"],
  ["claims a signature that does not fit", "0501aa"],
  ["has its data run into the signature", `0502aa${"00".repeat(65)}`],
])("a plaintext that %s does not open", (_, hex) => {
  expect(openSymmetric(key, encryptGcmTail(key, Buffer.from(hex, "hex")))).toBeUndefined();
});

test("a damaged signature names no signer", () => {
  const envelope = openSymmetric(key, encryptGcmTail(key, Buffer.from(`0501aa${"00".repeat(65)}`, "hex")));
  expect([envelope.signed, envelope.signer]).toEqual([true, undefined]);
});

test("data beyond a three-byte length is refused", () => {
  expect(() => sealSymmetric(key, Buffer.alloc(2 ** 24))).toThrow(
    expect.objectContaining({ code: "TOO_LARGE" }),
  );
});
