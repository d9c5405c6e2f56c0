import { describe, expect, it } from "vitest";
import { fromHex, toHex, utf8 } from "../../src/base/bytes.js";
import { generateKeyPair, keyPairFrom } from "../../src/crypto/keys.js";
import { signApplication } from "../../src/wire/application.js";
import { decodeMvds, directGroupId, encodeMvds, mvdsMessageId, sniffMvds } from "../../src/wire/mvds.js";
import { hasVectors, readVectors } from "../support/vectors.js";

const ID = `0x${"11".repeat(32)}`;
const message = {
  groupId: "0x07",
  timestamp: 5,
  body: utf8("x"),
  metadata: { parents: [], ephemeral: true },
};

describe("the MVDS codec", () => {
  it("hashes the group, the time in little-endian and the body into the id", () => {
    const groupId = toHex(Uint8Array.from({ length: 32 }, (_, index) => index));
    expect(mvdsMessageId({ groupId, timestamp: 1_600_000_000, body: utf8("hello") })).toBe(
      "0xfe3bf1a20c7f57f7e5789197f04ee8b5f94d42a5321804f831068dd1cae0fa29",
    );
  });

  it.each([
    [
      "status",
      `cab80220${"11".repeat(32)}d2b80220${"11".repeat(32)}dab80220${"11".repeat(32)}e2b802148af702010790f702059af7020178a2f702021001`,
    ],
    [
      "draft",
      `0a20${"11".repeat(32)}1220${"11".repeat(32)}1a20${"11".repeat(32)}220c0a010710051a017822021001`,
    ],
  ])("writes and reads the %s numbering", (numbering, hex) => {
    const payload = { acks: [ID], offers: [ID], requests: [ID], messages: [message] };
    expect(toHex(encodeMvds(payload, numbering))).toBe(`0x${hex}`);
    expect(decodeMvds(fromHex(hex))).toEqual({ ...payload, groupOffers: [] });
  });

  it("tells a payload from an application message and from noise", () => {
    expect(sniffMvds(encodeMvds({ acks: [ID] }, "draft")).acks).toEqual([ID]);
    expect(sniffMvds(signApplication(generateKeyPair(), 1, new Uint8Array(32)).bytes)).toBeUndefined();
    expect(sniffMvds(fromHex("ffff"))).toBeUndefined();
    expect(() => decodeMvds(fromHex("e2b80214"))).toThrow(/not a valid SyncPayload/);
  });

  it.skipIf(!hasVectors)("names a direct chat's group as status-go does", () => {
    for (const pair of readVectors("status-go/derivations.json").pairs) {
      const [a, b] = [pair.privateKeyA, pair.privateKeyB].map((key) => keyPairFrom(key).id);
      expect([directGroupId(a, b), directGroupId(b, a)]).toEqual([pair.mvdsGroupId, pair.mvdsGroupId]);
    }
  });
});
