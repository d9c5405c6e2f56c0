import fc from "fast-check";
import { expect, test } from "vitest";
import { utf8 } from "../../src/base/bytes.js";
import { encryptGcmTail } from "../../src/crypto/gcm.js";
import { compress, keyPairFrom } from "../../src/crypto/keys.js";
import { generateSigningSeed, signingKeysFrom } from "../../src/crypto/x25519.js";
import { openApplication, signApplication } from "../../src/wire/application.js";
import { signBundle, verifyBundle } from "../../src/wire/bundle.js";
import { openSymmetric } from "../../src/wire/envelope.js";
import { ChatMessage } from "../../src/wire/generated/chat.js";
import { Bundle, ProtocolMessage } from "../../src/wire/generated/encryption.js";
import { IntroBundle } from "../../src/wire/generated/inbox.js";
import { formatIntro, parseIntro } from "../../src/wire/inbox.js";
import { chatKeyOf, isPublicKey, tryParsePublicKey } from "../../src/wire/key-forms.js";
import { classify } from "../../src/wire/layers.js";
import { decodeLegacyRecord, encodeLegacyChat, unwrapLegacy, wrapLegacy } from "../../src/wire/legacy.js";
import { channelLink, communityLink, userLink } from "../../src/wire/links.js";
import { decodeMvds, encodeMvds, mvdsMessageId, sniffMvds } from "../../src/wire/mvds.js";
import { unwrapSds } from "../../src/wire/sds.js";
import { Reassembler, splitIntoSegments } from "../../src/wire/segments.js";
import { extremesOf, fuzzRuns, mutationsOf, sampleOf, unlessRefused } from "../support/fuzz.js";
import { wrapSds } from "../support/status-writers.js";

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

test("an intro bundle, mutated or signed with odd fields, is usable or is refused", () => {
  const keys = { ...signingKeysFrom(generateSigningSeed()), pseudonym: author };
  const prefix = "steward_intro_1_";
  const { text, link } = formatIntro(keys, {
    ephemeralKey: keys.publicKey,
    inbox: "desk",
    expiresAtMs: 5000,
  });
  const original = parseIntro(text);
  fuzz(mutationsOf([text, link].map(utf8)), 100, (bytes) => {
    const intro = unlessRefused(() => parseIntro(bytes.toString("latin1")), "BAD_BUNDLE");
    if (intro) expect(intro).toEqual(original);
  });
  fuzz(extremesOf(IntroBundle, Buffer.from(text.slice(prefix.length), "base64url")), 100, (bytes) => {
    const fields = { ...IntroBundle.decode(bytes), signature: undefined };
    const signature = keys.sign(Buffer.concat([utf8(prefix), IntroBundle.encode(fields)]));
    const signed = prefix + IntroBundle.encode({ ...fields, signature }).toString("base64url");
    const intro = unlessRefused(() => parseIntro(signed), "BAD_BUNDLE");
    if (!intro) return;
    expect(intro.inbox).toMatch(/^\P{C}{1,256}$/u);
    expect(new Date(intro.expiresAtMs).getTime()).toBe(intro.expiresAtMs);
  });
});

test("no mutation of a pre-key bundle puts another key under its author's name", () => {
  const preKey = { signedPreKey: compress(author.id), version: 3, protocolVersion: 1 };
  const bytes = Bundle.encode(signBundle(author, new Map([["phone", preKey]]), 10n ** 18n));
  fuzz(fc.oneof(mutationsOf([bytes]), extremesOf(Bundle, bytes)), 300, (changed) => {
    const bundle = unlessRefused(() => Bundle.decode(changed), "MALFORMED");
    if (!bundle || verifyBundle(bundle) !== author.id) return;
    expect([...bundle.signedPreKeys]).toMatchObject([["phone", { signedPreKey: preKey.signedPreKey }]]);
  });
});

test("mutated MVDS gives records that can be sent on, or is refused", () => {
  const id = `0x${"ab".repeat(32)}`;
  const metadata = { parents: [id], ephemeral: false };
  const messages = [{ groupId: id, timestamp: 1, body: utf8("hi"), metadata }];
  const records = {
    acks: [id],
    offers: [id],
    requests: [id],
    messages,
    groupOffers: [{ groupId: id, ids: [id] }],
  };
  fuzz(mutationsOf([encodeMvds(records), encodeMvds(records, "draft")]), 1000, (bytes) => {
    const read = unlessRefused(() => decodeMvds(bytes), "MALFORMED");
    if (!read) return expect(sniffMvds(bytes)).toBeUndefined();
    expect(decodeMvds(encodeMvds(read)).messages.map(mvdsMessageId)).toEqual(
      read.messages.map(mvdsMessageId),
    );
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
