import { readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { ChatMessage } from "../../src/wire/generated/chat.js";
import { WakuMessage } from "../../src/wire/generated/layers.js";
import { CommunityPreview, Shard } from "../../src/wire/generated/links.js";
import {
  OrganisationDescription,
  TokenCriteria,
  TokenPermission,
} from "../../src/wire/generated/organisation.js";
import { messageToJson } from "../../src/wire/payloads.js";
import { defineMessage, MAX_DEPTH, MAX_ITEMS } from "../../src/wire/protobuf.js";
import { fuzzRuns, mutationsOf, sampleOf, unlessRefused } from "../support/fuzz.js";

const hex = (text) => Buffer.from(text, "hex");
const malformed = expect.objectContaining({ code: "MALFORMED" });
const folder = fileURLToPath(new URL("../../proto/", import.meta.url));
const names = readdirSync(folder)
  .filter((file) => file.endsWith(".proto"))
  .map((file) => file.replace(".proto", ""));

const typesIn = (namespace) =>
  (namespace.nestedArray ?? []).flatMap((item) => [
    ...(item instanceof protobuf.Type ? [item] : []),
    ...typesIn(item),
  ]);
const nameOf = (type) => (type.parent instanceof protobuf.Type ? nameOf(type.parent) : "") + type.name;

describe.each(names)("every message of %s.proto", (name) => {
  const file = `${folder}${name}.proto`;
  const types = typesIn(protobuf.loadSync(file)).filter(({ filename }) =>
    filename.endsWith(`/${name}.proto`),
  );
  const codecs = () => import(`../../src/wire/generated/${name}.ts`);

  test("encodes as protobufjs's own codec does", async () => {
    expect(types.length).toBeGreaterThan(0);
    for (const type of types) {
      const codec = (await codecs())[nameOf(type)];
      const sample = sampleOf(codec);
      const bytes = codec.encode(sample);
      expect(Buffer.from(type.encode(type.decode(bytes)).finish())).toEqual(bytes);
      expect(codec.decode(bytes)).toEqual(sample);
      expect(codec.encode(codec.create())).toHaveLength(0);
    }
  });

  test("refuses a mutation, or reads something that encodes to itself", async () => {
    for (const type of types) {
      const codec = (await codecs())[nameOf(type)];
      const survives = (bytes) => {
        const message = unlessRefused(() => codec.decode(bytes), "MALFORMED");
        if (message)
          expect(messageToJson(codec, codec.decode(codec.encode(message)))).toEqual(
            messageToJson(codec, message),
          );
      };
      fc.assert(fc.property(mutationsOf([codec.encode(sampleOf(codec))]), survives), fuzzRuns(50));
    }
  });
});

test("64-bit numbers are exact in the safe range and clamped beyond it", () => {
  const clock = Number.MAX_SAFE_INTEGER - 1;
  expect(ChatMessage.decode(ChatMessage.encode({ clock })).clock).toBe(clock);
  expect(ChatMessage.decode(hex("08ffffffffffffffffff01")).clock).toBe(Number.MAX_SAFE_INTEGER);
});

test("bigints and negative numbers keep every bit", () => {
  expect(TokenCriteria.encode({ tokenIds: [2n ** 64n - 1n] })).toEqual(hex("320affffffffffffffffff01"));
  expect(TokenCriteria.decode(hex("320affffffffffffffffff01")).tokenIds).toEqual([2n ** 64n - 1n]);
  expect(WakuMessage.encode({ timestamp: -2n })).toEqual(hex("5003"));
  expect(WakuMessage.decode(hex("5003")).timestamp).toBe(-2n);
  expect(Shard.decode(Shard.encode({ index: -1 })).index).toBe(-1);
});

test.each([-1, Number.NaN, Number.POSITIVE_INFINITY])(
  "a clock of %d is refused, not written as another",
  (clock) => {
    expect(() => ChatMessage.encode({ clock })).toThrow("The field clock is a uint64");
  },
);

test("a token id beyond 64 bits is refused, not cut short", () => {
  expect(() => TokenCriteria.encode({ tokenIds: [2n ** 64n] })).toThrow("The field token_ids is a uint64");
});

test("an optional field tells zero from absent", () => {
  expect(WakuMessage.decode(WakuMessage.encode({ version: 0 }))).toMatchObject({
    version: 0,
    ephemeral: undefined,
  });
});

test("lists are read packed or not", () => {
  expect(CommunityPreview.decode(hex("28012a0202032804")).tagIndices).toEqual([1, 2, 3, 4]);
});

test("unknown fields and fields of the wrong wire type are skipped", () => {
  expect(ChatMessage.decode(hex("0a0161f07f011a026869"))).toEqual(ChatMessage.create({ text: "hi" }));
});

test("the last choice of a oneof wins", () => {
  const both = Buffer.concat([
    ChatMessage.encode({ image: {} }),
    ChatMessage.encode({ sticker: { pack: 1 } }),
  ]);
  expect(ChatMessage.decode(both)).toMatchObject({ image: undefined, sticker: { pack: 1 } });
});

test("a map key named __proto__ is only a key", () => {
  const members = new Map([["__proto__", { roles: [1] }]]);
  const description = OrganisationDescription.decode(OrganisationDescription.encode({ members }));
  expect(JSON.stringify(messageToJson(OrganisationDescription, description))).toBe(
    '{"members":{"__proto__":{"roles":[1]}}}',
  );
});

test("a sub-message cannot read past its own end", () => {
  expect(() => ChatMessage.decode(hex("4a020a031a0161"))).toThrow(malformed);
});

test("items and depth are bounded", () => {
  expect(TokenPermission.decode(hex("2200".repeat(MAX_ITEMS))).chatIds).toHaveLength(MAX_ITEMS);
  expect(() => TokenPermission.decode(hex("2200".repeat(MAX_ITEMS + 1)))).toThrow(malformed);
  expect(() => ChatMessage.decode(Buffer.alloc(100_000, 0x0b))).toThrow(malformed);

  const Tree = defineMessage("Tree", () => ({}), [
    { id: 1, name: "child", property: "child", optional: true, type: () => Tree },
  ]);
  const nested = (depth) => (depth === 1 ? {} : { child: nested(depth - 1) });
  expect(Tree.decode(Tree.encode(nested(MAX_DEPTH)))).toEqual(nested(MAX_DEPTH));
  expect(() => Tree.decode(Tree.encode(nested(MAX_DEPTH + 1)))).toThrow(malformed);
});
