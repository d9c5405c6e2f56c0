import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { toHex, utf8 } from "../../src/base/bytes.js";
import { decodeCapture } from "../../src/cli/decode/capture.js";
import { parseCapture } from "../../src/cli/decode/input.js";
import { generateKeyPair, keyPairFrom } from "../../src/crypto/keys.js";
import { signApplication } from "../../src/wire/application.js";
import { sealSymmetric } from "../../src/wire/envelope.js";
import { ChatMessage } from "../../src/wire/generated/chat.js";
import { ProtocolMessage } from "../../src/wire/generated/encryption.js";
import { OrganisationDescription } from "../../src/wire/generated/organisation.js";
import { encodeLegacyChat, wrapLegacy } from "../../src/wire/legacy.js";
import { communityLink } from "../../src/wire/links.js";
import { encodeMvds } from "../../src/wire/mvds.js";
import { payloadSchemaOf } from "../../src/wire/payloads.js";
import { splitIntoSegments } from "../../src/wire/segments.js";
import { contentTopicOf, topicKeyOf } from "../../src/wire/topics.js";
import { asPrinted, FLOWS, privateKeysOf, readFlow } from "../support/status-flows.js";
import { wrapSds } from "../support/status-writers.js";
import { hasVectors } from "../support/vectors.js";

const capturedOf = (flow) =>
  flow.messages.map(({ waku }, at) => ({
    line: at + 1,
    contentTopic: waku.contentTopic,
    payload: Buffer.from(waku.payload, "base64"),
  }));
const recordedOf = (flow) => flow.messages.flatMap(({ application }) => application);
const idsOf = (messages) => messages.map(({ id }) => id).sort();

describe.skipIf(!hasVectors)("decoding status-go's traffic", () => {
  test.each(FLOWS)("%s opens in full from private keys alone", (name) => {
    const flow = readFlow(name);
    const { messages, problems } = decodeCapture(capturedOf(flow), {
      keys: privateKeysOf(flow).map(keyPairFrom),
      topics: [],
    });
    expect(problems).toEqual([]);
    expect(messages).toHaveLength(recordedOf(flow).length);
    for (const [at, { type, id, signer, fields, privateData }] of recordedOf(flow).entries()) {
      expect(messages[at]).toMatchObject({ type, id, author: signer });
      expect(messages[at].fields).toEqual(asPrinted(payloadSchemaOf(type), fields));
      for (const [part, recorded] of Object.entries(privateData ?? {})) {
        expect(messages[at].privateData[part]).toEqual(asPrinted(OrganisationDescription, recorded));
      }
    }
  });

  test.each(FLOWS)("%s opens backwards too, with every key after its use", (name) => {
    const flow = readFlow(name);
    const keys = privateKeysOf(flow).map(keyPairFrom);
    const { messages, problems } = decodeCapture(capturedOf(flow).reverse(), { keys, topics: [] });
    expect(problems).toEqual([]);
    expect(idsOf(messages)).toEqual(idsOf(recordedOf(flow)));
  });

  test("a community's link opens its public channels, but not its encrypted ones", () => {
    const posts = (name) => {
      const flow = readFlow(name);
      const { messages, problems } = decodeCapture(capturedOf(flow), {
        keys: [],
        topics: [communityLink(flow.communities[0].id)],
      });
      const isPost = ({ type }) => type === 1;
      return {
        opened: idsOf(messages.filter(isPost)),
        sent: idsOf(recordedOf(flow).filter(isPost)),
        problems,
      };
    };
    const open = posts("channel-messages");
    expect(open.opened).toEqual(open.sent);
    const encrypted = posts("community-encrypted");
    expect(encrypted.opened).toEqual([]);
    expect(encrypted.problems.map(({ reason }) => reason)).toContainEqual(
      expect.stringContaining("group key"),
    );
  });

  test("identity keys alone open plain DH, and name what the ratchet lacks", () => {
    const flow = readFlow("one-to-one");
    const keys = Object.values(flow.actors).map(({ privateKey }) => keyPairFrom(privateKey));
    const { messages, problems } = decodeCapture(capturedOf(flow), { keys, topics: [] });
    const ratcheted = ({ encryption }) => encryption.includes("dr");
    expect(idsOf(messages)).toEqual(
      idsOf(recordedOf({ messages: flow.messages.filter((message) => !ratcheted(message)) })),
    );
    expect(problems).toHaveLength(flow.messages.filter(ratcheted).length);
    for (const { reason } of problems) expect(reason).toContain("pre-key");
  });
});

describe("decoding", () => {
  const author = generateKeyPair();
  const post = signApplication(author, 1, ChatMessage.encode({ text: "hello" }));
  const decode = (...contents) =>
    decodeCapture(
      contents.map((data, at) => ({
        line: at + 1,
        contentTopic: contentTopicOf("lobby"),
        payload: sealSymmetric(topicKeyOf("lobby"), data, author),
      })),
      { keys: [], topics: ["lobby"] },
    );

  test("SDS and both numberings of MVDS leave the id alone", () => {
    const messages = [{ groupId: toHex(randomBytes(32)), timestamp: 1, body: post.bytes }];
    const wrapped = [
      wrapSds(post.bytes, "lobby", 1),
      encodeMvds({ messages }),
      encodeMvds({ messages }, "draft"),
    ];
    const result = decode(...wrapped.map((publicMessage) => ProtocolMessage.encode({ publicMessage })));
    expect(result.messages).toEqual(
      [1, 2, 3].map((line) => ({
        type: 1,
        id: post.id,
        author: author.id,
        fields: { text: "hello" },
        schema: "ChatMessage",
        line,
      })),
    );
  });

  test("a 2019 message is read signed, deniable or bare", () => {
    const signer = generateKeyPair();
    const payload = encodeLegacyChat({
      text: "hi",
      contentType: "text/plain",
      messageType: "user-message",
      clock: 101,
      timestampMs: 1,
      chatId: "lobby",
    });
    const { messages } = decode(
      wrapLegacy(payload, { signer }),
      wrapLegacy(payload, { signer, numbering: "draft" }),
      wrapLegacy(payload),
      payload,
    );
    expect(messages.map((message) => [message.author, message.legacy.deniable, message.fields.text])).toEqual(
      [
        [signer.id, false, "hi"],
        [signer.id, false, "hi"],
        [author.id, true, "hi"],
        [author.id, true, "hi"],
      ],
    );
  });

  test("each bad message is named, and the next good one is read", () => {
    let nested = post.bytes;
    for (let layer = 0; layer < 20; layer++) nested = ProtocolMessage.encode({ publicMessage: nested });
    const { messages, problems } = decode(
      utf8("plain words"),
      splitIntoSegments(post.bytes, 30)[0],
      nested,
      signApplication(author, 1, Buffer.of(0xff)).bytes,
      signApplication(author, 999, Buffer.of(1)).bytes,
      post.bytes,
    );
    expect(problems.map(({ line, reason }) => `${line} ${reason}`)).toEqual([
      "1 It opens, but holds no Status message.",
      "2 It is a segment of a message that is not whole.",
      "3 It has more than 8 layers.",
      "4 Its payload is not a valid ChatMessage.",
    ]);
    expect(messages).toMatchObject([{ payload: "/w==" }, { type: 999, payload: "AQ==" }, { id: post.id }]);
  });
});

describe("a capture file", () => {
  const entry = {
    pubsubTopic: "/waku/2/rs/16/32",
    contentTopic: "/waku/1/0x01/rfc26",
    timestamp: "1",
    payload: "+/8=",
  };
  const line = JSON.stringify(entry);
  const two = `${line}\r\n${line}\r\n`;

  test.each([
    ["Windows line ends", utf8(two)],
    ["a byte-order mark", utf8(`\ufeff${two}`)],
    ["UTF-16", Buffer.from(`\ufeff${two}`, "utf16le")],
    ["big-endian UTF-16 without a mark", Buffer.from(two, "utf16le").swap16()],
    ["an indented array", utf8(JSON.stringify([entry, entry], undefined, 2))],
    ["commas after its lines", utf8(`${line},\n${line},\n`)],
    ["a comment and a Markdown fence", utf8(`\`\`\`json\n// copied\n[${line},\n${line},\n]\n\`\`\`\n`)],
    ["URL-safe base64", utf8(two.replaceAll("+/8=", "-_8"))],
  ])("may have %s", (_, file) => {
    const messages = [1, 2].map((at) => ({
      line: at,
      contentTopic: entry.contentTopic,
      payload: Buffer.of(0xfb, 0xff),
    }));
    expect(parseCapture(file)).toEqual({ messages, problems: [] });
  });

  test("has its bad lines named by number", () => {
    const lines = ["{", "", "[]", "{}", line.replace("+/8=", "a*b"), line.replace("+/8=", "0xfbff"), line];
    const { messages, problems } = parseCapture(utf8(lines.join("\n")));
    expect(messages).toMatchObject([{ line: 7 }]);
    expect(problems.map((problem) => problem.line)).toEqual([1, 3, 4, 5, 6]);
    expect(problems[4].reason).toContain("hex");
  });

  test("is refused when it holds no message", () => {
    expect(() => parseCapture(utf8(""))).toThrow("It is empty.");
    expect(() => parseCapture(utf8(`[${line},\n{`))).toThrow("array is damaged");
    expect(() => parseCapture(utf8("hello"))).toThrow("Line 1: It is not JSON.");
  });
});
