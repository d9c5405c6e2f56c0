import { describe, expect, it } from "vitest";
import { fromHex, utf8 } from "../../src/base/bytes.js";
import { generateSigningSeed, signingKeysFrom, verifyXeddsa } from "../../src/crypto/x25519.js";

describe("XEdDSA", () => {
  // Made with libxeddsa, over "hello".
  it.each([
    [
      "e500eab1ea22fee959eb818af78bbf61beb96d8f6b87636d3813756dd61cb36d",
      "d3b2751aa64edde5a8de443fba8fa38431254f7dd1ce7e70f0411f93159b827d123d561a6b108cb1f2541c916cb1c9d7c931de5dd73ef393da6d5fd370734403",
    ],
    [
      "1fbecfcede5636a406600be3ab8b8dd8c087f8850910ef08be5e64ba5ce5f503",
      "545f289939033d558cc19be4e69dd971f7099ee7e34126d134c5e40559318d4d184422e41ad8a3801b7b78b8374fed5736d9877b968d354edbc05bd235585303",
    ],
  ])("verifies another library's signature by %s", (key, signature) => {
    expect(verifyXeddsa(fromHex(key), utf8("hello"), fromHex(signature))).toBe(true);
    expect(verifyXeddsa(fromHex(key), utf8("hallo"), fromHex(signature))).toBe(false);
  });

  it("verifies our signatures against the X25519 key, whatever the seed", () => {
    for (let round = 0; round < 20; round++) {
      const keys = signingKeysFrom(generateSigningSeed());
      expect(verifyXeddsa(keys.publicKey, utf8("hello"), keys.sign(utf8("hello")))).toBe(true);
    }
  });

  it.each(["00".repeat(32), `01${"00".repeat(31)}`, `ec${"ff".repeat(30)}7f`, "ff".repeat(32), "02"])(
    "refuses the degenerate key %s without throwing",
    (key) => expect(verifyXeddsa(fromHex(key), utf8("hello"), fromHex(`01${"00".repeat(63)}`))).toBe(false),
  );
});
