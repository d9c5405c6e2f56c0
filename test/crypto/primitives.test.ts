import { createECDH, randomBytes } from "node:crypto";
import { createRequire } from "node:module";
import { inspect } from "node:util";
import { privateKeyToAccount } from "viem/accounts";
import { describe, expect, test } from "vitest";
import { toHex, utf8 } from "../../src/base/bytes.js";
import { curve } from "../../src/crypto/curve.js";
import { decryptEcies, encryptEcies } from "../../src/crypto/ecies.js";
import { decryptGcmHead, decryptGcmTail, encryptGcmHead, encryptGcmTail } from "../../src/crypto/gcm.js";
import { keccak, sha256 } from "../../src/crypto/hash.js";
import { MAX_SEQUENCE, messageKeyOf, slotOf, unwrapGroupKey } from "../../src/crypto/hash-ratchet.js";
import { compress, decompress, ecdh, generateKeyPair, keyPairFrom } from "../../src/crypto/keys.js";
import { addressOf, recover, recoverPersonal, sign, signPersonal } from "../../src/crypto/signature.js";
import { wrapGroupKey } from "../support/status-writers.js";

const ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
const scalar = (value) => Buffer.from(value.toString(16).padStart(64, "0"), "hex");
const badKey = expect.objectContaining({ code: "BAD_KEY" });
const alice = keyPairFrom(scalar(0xa11cen));
const message = utf8("a message");

function nativeLoads() {
  try {
    return Boolean(createRequire(import.meta.url)("secp256k1/bindings.js"));
  } catch {
    return false;
  }
}

test("the curve is native where that loads, unless noble is asked for", () => {
  expect(curve().name).toBe(process.env.STEWARD_CURVE !== "noble" && nativeLoads() ? "native" : "noble");
});

test("hashes match their published values", () => {
  expect(toHex(keccak())).toBe("0xc5d2460186f7233c927e7db2dcc703c0e500b653ca82273b7bfad8045d85a470");
  expect(toHex(sha256(utf8("a"), utf8("bc")))).toBe(
    "0xba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
  );
});

describe("keys", () => {
  test("agree with OpenSSL, also on a secret that starts with zero", () => {
    const openssl = createECDH("secp256k1");
    openssl.setPrivateKey(alice.privateKey);
    expect(alice.publicKey).toEqual(openssl.getPublicKey());
    expect(compress(alice.id)).toEqual(openssl.getPublicKey(null, "compressed"));
    expect(decompress(compress(alice.id))).toEqual(alice.publicKey);
    expect(ecdh(scalar(7n), alice.id)).toEqual(openssl.computeSecret(keyPairFrom(scalar(7n)).publicKey));
    // 153 times the generator has an X coordinate below 2^248.
    const padded = ecdh(scalar(153n), keyPairFrom(scalar(1n)).id);
    expect([padded.length, padded[0]]).toEqual([32, 0]);
  });

  test("keep the private half out of logs", () => {
    expect(Object.keys({ ...alice })).toEqual(["publicKey", "id"]);
    expect(JSON.stringify(alice) + inspect(alice, { depth: 5 })).not.toContain("privateKey");
  });

  test("do not change with the bytes that they were made from", () => {
    const bytes = scalar(5n);
    const pair = keyPairFrom(bytes);
    bytes.fill(0);
    expect(pair.privateKey).toEqual(scalar(5n));
  });

  test.each([scalar(0n), scalar(ORDER), Buffer.alloc(31, 1), "0x1234", "z".repeat(64)])(
    "refuse the bad private key %#",
    (key) => {
      expect(() => keyPairFrom(key)).toThrow(badKey);
    },
  );

  test.each([
    ["nothing", Buffer.alloc(0)],
    ["a point off the curve", Buffer.concat([Buffer.of(4), scalar(1n), scalar(1n)])],
    ["an X with no Y", Buffer.concat([Buffer.of(2), scalar(5n)])],
    [
      "the hybrid form",
      Buffer.concat([Buffer.of(6 + (alice.publicKey[64] & 1)), alice.publicKey.subarray(1)]),
    ],
    ["words", "alice"],
  ])("refuse %s as a public key", (_, key) => {
    expect(() => decompress(key)).toThrow(badKey);
    expect(() => ecdh(alice.privateKey, key)).toThrow(badKey);
  });
});

describe("signatures", () => {
  const signature = sign(alice.privateKey, message);

  test("name their signer, and someone else for another message", () => {
    expect(recover(signature, message)).toBe(alice.id);
    expect(recover(signature, utf8("another"))).not.toBe(alice.id);
  });

  test("are taken with a high s, as go-ethereum takes them", () => {
    const s = BigInt(toHex(signature.subarray(32, 64)));
    const twin = Buffer.concat([signature.subarray(0, 32), scalar(ORDER - s), Buffer.of(signature[64] ^ 1)]);
    expect(recover(twin, message)).toBe(alice.id);
  });

  test.each([
    ["too short", signature.subarray(1)],
    ["all zero", Buffer.alloc(65)],
    ["above the order", Buffer.concat([Buffer.alloc(64, 0xff), Buffer.of(0)])],
    ["with a wallet's v", Buffer.concat([signature.subarray(0, 64), Buffer.of(27)])],
  ])("name nobody when %s", (_, bad) => {
    expect(recover(bad, message)).toBeUndefined();
  });

  test("of personal messages match viem's", async () => {
    const account = privateKeyToAccount(toHex(alice.privateKey));
    const ours = signPersonal(alice.privateKey, message);
    expect(toHex(ours)).toBe(await account.signMessage({ message: { raw: message } }));
    expect(recoverPersonal(ours, message)).toBe(account.address.toLowerCase());
    expect(addressOf(alice.id)).toBe(account.address.toLowerCase());
  });
});

describe.each([
  ["GCM-head", encryptGcmHead.bind(null, alice.privateKey), decryptGcmHead],
  ["GCM-tail", encryptGcmTail.bind(null, alice.privateKey), decryptGcmTail],
  ["ECIES", encryptEcies.bind(null, alice.id), decryptEcies],
])("%s", (_, encrypt, decrypt) => {
  test("opens under the right key only", () => {
    expect(decrypt(alice.privateKey, encrypt(message))).toEqual(message);
    expect(decrypt(alice.privateKey, encrypt(Buffer.alloc(0)))).toHaveLength(0);
    expect(decrypt(scalar(2n), encrypt(message))).toBeUndefined();
    expect(encrypt(message)).not.toEqual(encrypt(message));
  });

  test("notices any changed or missing byte", () => {
    const sealed = encrypt(message);
    for (let at = 0; at < sealed.length; at++) {
      expect(
        decrypt(
          alice.privateKey,
          sealed.map((byte, index) => (index === at ? byte ^ 1 : byte)),
        ),
      ).toBeUndefined();
      expect(decrypt(alice.privateKey, sealed.subarray(0, at))).toBeUndefined();
    }
  });
});

describe("the hash ratchet", () => {
  const key = randomBytes(32);

  test("goes on from a kept message key, up to its limit", () => {
    expect(messageKeyOf(messageKeyOf(key, 5), 2)).toEqual(messageKeyOf(key, 7));
    expect(() => messageKeyOf(key, MAX_SEQUENCE + 1)).toThrow(expect.objectContaining({ code: "MALFORMED" }));
  });

  test("serves two members who share a slot, and nobody else", () => {
    // A key and its negation have the same X coordinate.
    const members = [keyPairFrom(scalar(9n)), keyPairFrom(scalar(ORDER - 9n))];
    const slots = wrapGroupKey(
      alice,
      members.map(({ id }) => id),
      key,
    );
    expect([...slots.values()].map(({ length }) => length)).toEqual([120]);
    for (const member of members) expect(unwrapGroupKey(member, alice.id, slots)).toEqual(key);
    expect(unwrapGroupKey(generateKeyPair(), alice.id, slots)).toBeUndefined();

    const slot = slotOf(members[0].id);
    const second = new Map([[slot, Buffer.concat([randomBytes(60), slots.get(slot).subarray(60)])]]);
    expect(unwrapGroupKey(members[0], alice.id, second)).toEqual(key);
  });
});
