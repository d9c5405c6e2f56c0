import fc from "fast-check";
import { expect, test } from "vitest";
import { utf8 } from "../../src/base/bytes.js";
import { encryptGcmTail } from "../../src/crypto/gcm.js";
import { keyPairFrom } from "../../src/crypto/keys.js";
import { openApplication, signApplication } from "../../src/wire/application.js";
import { openSymmetric } from "../../src/wire/envelope.js";
import { ChatMessage } from "../../src/wire/generated/chat.js";
import { ProtocolMessage } from "../../src/wire/generated/encryption.js";
import { chatKeyOf, isPublicKey, tryParsePublicKey } from "../../src/wire/key-forms.js";
import { classify } from "../../src/wire/layers.js";
import { decodeLegacyRecord, encodeLegacyChat, unwrapLegacy, wrapLegacy } from "../../src/wire/legacy.js";
import { channelLink, communityLink, userLink } from "../../src/wire/links.js";
import { unwrapSds, wrapSds } from "../../src/wire/sds.js";
import { Reassembler, splitIntoSegments } from "../../src/wire/segments.js";
import { fuzzRuns, mutationsOf, sampleOf, unlessRefused } from "../support/fuzz.js";

const author = keyPairFrom(Buffer.alloc(32, 7));
const payload = ChatMessage.encode(sampleOf(ChatMessage));
const { bytes: application } = signApplication(author, 1, payload);
const transit = encodeLegacyChat({
  text: "hi",
  contentType: "text/plain",
  messageType: "user-message",
  clock: 101,
  timestampMs: 1,
  chatId: "lobby",
});
const fuzz = (arbitrary, runs, check) =>
  fc.assert(
    fc.property(arbitrary, (value) => void check(value)),
    fuzzRuns(runs),
  );

test("each layer is told from the others, and a mutation never throws", () => {
  const samples = {
    application,
    protocol: ProtocolMessage.encode({ installationId: "id", publicMessage: application }),
    sds: wrapSds(application, "channel", 5),
    segment: splitIntoSegments(application, 100)[0],
    legacy: wrapLegacy(transit, { signer: author, numbering: "draft" }),
    mvds: Buffer.from("cab80201aa", "hex"),
    unknown: utf8("hello"),
  };
  expect(Object.values(samples).map(classify)).toEqual(Object.keys(samples));
  fuzz(mutationsOf(Object.values(samples)), 1000, (bytes) => {
    expect(samples).toHaveProperty(classify(bytes));
    unlessRefused(() => unwrapSds(bytes), "MALFORMED");
  });
});

test("no mutation puts another payload under an author's name", () => {
  fuzz(mutationsOf([application]), 300, (bytes) => {
    const opened = unlessRefused(() => openApplication(bytes), "MALFORMED");
    if (opened?.author === author.id) expect(opened.payload).toEqual(payload);
  });
  fuzz(mutationsOf([wrapLegacy(transit, { signer: author })]), 200, (bytes) => {
    const opened = unlessRefused(() => unwrapLegacy(bytes), "MALFORMED");
    if (opened?.author === author.id) expect(opened.payload).toEqual(transit);
  });
});

test("a well-encrypted envelope with any plaintext yields no more than it holds", () => {
  const key = Buffer.alloc(32, 1);
  const frames = ["0102aabbcc", `060200aabb${"01".repeat(65)}`].map((hex) => Buffer.from(hex, "hex"));
  fuzz(mutationsOf(frames), 300, (plaintext) => {
    const envelope = openSymmetric(key, encryptGcmTail(key, plaintext));
    if (!envelope) return;
    expect(envelope.data.length).toBeLessThan(plaintext.length);
    expect(envelope.signer === undefined || isPublicKey(envelope.signer)).toBe(true);
  });
});

test("mutated segments stay within bounds and join into the original or nothing", () => {
  const segments = splitIntoSegments(application, 200);
  const reassembler = new Reassembler({ maxPending: 8, maxPendingBytes: 4096 });
  fuzz(fc.oneof(mutationsOf(segments), fc.constantFrom(...segments)), 1000, (bytes) => {
    const whole = unlessRefused(() => reassembler.add(author.id, bytes, 0), "MALFORMED", "TOO_LARGE");
    if (whole) expect(whole).toEqual(application);
    expect(reassembler.pending).toBeLessThanOrEqual(8);
    expect(reassembler.pendingBytes).toBeLessThanOrEqual(4096);
  });
});

test("a mutated key or link is a key or is refused", () => {
  const preview = { displayName: "Guild", description: "A place", tags: ["Art"] };
  const uuid = "63565d1a-8866-490e-84a9-fb9893881ca8";
  const forms = [
    author.id,
    chatKeyOf(author.id),
    userLink(author.id, preview),
    communityLink(author.id, preview),
    channelLink(author.id, uuid, { community: preview }),
  ];
  fuzz(mutationsOf(forms.map(utf8)), 1000, (bytes) => {
    const key = tryParsePublicKey(bytes.toString("latin1"));
    expect(key === undefined || isPublicKey(key)).toBe(true);
  });
});

test("any Transit is plain data or is refused", () => {
  const word = fc.constantFrom(
    "^ ",
    "^0",
    "^1",
    "^zz",
    "~#set",
    "~#list",
    "~#cmap",
    "~#c4",
    "~#link",
    "~#'",
    "~#__proto__",
    "~#constructor",
    "~:events",
    "~:signature",
    "~:clock-value",
    "~:__proto__",
    "~:user-message",
    "~i9",
    "~ix",
    "~mx",
    "~t",
    "~bAA",
    "~u1",
    "~n1",
    "~zNaN",
    "~_",
    "ab".repeat(65),
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 5 },
      word,
      fc.nat(),
      fc.constant(null),
      fc.array(tie("value"), { maxLength: 6 }),
      fc.tuple(word, tie("value")),
      fc.dictionary(word, tie("value"), { maxKeys: 3 }),
    ),
  }));
  const records = fc
    .tuple(fc.constantFrom("~#c4", "~#c5", "~#g5", "~#p2", "~#x"), value)
    .map((record) => utf8(JSON.stringify(record)));
  let read = 0;
  fuzz(fc.oneof(records, mutationsOf([transit])), 2000, (bytes) => {
    const record = unlessRefused(() => decodeLegacyRecord(bytes), "MALFORMED");
    if (!record) return;
    expect(JSON.parse(JSON.stringify(record)).tag).toBeTypeOf("string");
    read++;
  });
  expect(read).toBeGreaterThan(100);
});
