import { brotliCompressSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { toHex } from "../../src/base/bytes.js";
import { displayNameProblem } from "../../src/wire/display-name.js";
import { CommunityPreview, UrlData } from "../../src/wire/generated/links.js";
import {
  chatIdOf,
  parseOrganisationId,
  parsePublicKey,
  splitChatId,
  tryParsePublicKey,
} from "../../src/wire/key-forms.js";
import { isAcceptableClock, nextClock } from "../../src/wire/lamport.js";
import { channelLink, communityLink, parseLink, userLink } from "../../src/wire/links.js";
import { contentTopicOf, inboxTopic, topicKeyOf, universalTopic } from "../../src/wire/topics.js";

// Status's own community.
const ID = "0x02b5bdaf5a25fcfe2ee14c501fab1836b8de57f61621080c3d52073d16de0d98d6";
const CHAT_KEY = "zQ3shZeEJqTC1xhGUjxuS4rtHSrhJ8vUYp64v6qWkLpvdy9L9";
const UUID = "63565d1a-8866-490e-84a9-fb9893881ca8";
const KEY = parsePublicKey(ID);

describe("keys", () => {
  test.each([
    KEY,
    KEY.toUpperCase(),
    KEY.slice(2),
    ` @${KEY}\n`,
    ID.toUpperCase(),
    ID.slice(2),
    CHAT_KEY,
    `https://status.app/c#${CHAT_KEY}`,
    `HTTPS://Status.App/c/?utm=1#${CHAT_KEY}`,
    `status.app/cc/${UUID.toUpperCase()}#${CHAT_KEY}`,
    `status-app://c#${ID}`,
  ])("%j is read", (text) => {
    expect([parsePublicKey(text), parseOrganisationId(text)]).toEqual([KEY, ID]);
  });

  test.each([
    ["", "Not a public key"],
    [KEY.slice(0, -1), "Not a public key"],
    [`0x04${"11".repeat(64)}`, "point of secp256k1"],
    [`0x${"11".repeat(32)}`, "private key"],
    [CHAT_KEY.toLowerCase(), "keeping their case"],
    [CHAT_KEY.slice(0, -1), "49 characters"],
    [`https://status.app.example.com/c#${CHAT_KEY}`, "Not a Status link"],
    ["https://status.app/c", "Not a Status link"],
    [`https://status.app/c#${CHAT_KEY.slice(0, -3)}`, "damaged"],
    [`https://status.app/cc/general#${CHAT_KEY}`, "names no channel"],
  ])("%j is refused with the cause", (text, cause) => {
    expect(() => parsePublicKey(text)).toThrow(cause);
    expect(tryParsePublicKey(text)).toBeUndefined();
  });

  test("a profile link is not taken for an organisation", () => {
    expect(() => parseOrganisationId(userLink(KEY))).toThrow("user's profile");
  });

  test("a chat id splits into its organisation and channel", () => {
    expect(splitChatId(chatIdOf(ID, UUID))).toEqual({ organisationId: ID, channelUuid: UUID });
    expect([splitChatId(KEY), splitChatId(ID)]).toEqual([undefined, undefined]);
  });
});

describe("links", () => {
  test("keep base64 padding and known tags, also when a browser escapes them", () => {
    const links = ["a", "ab", "abc"].map((displayName) =>
      communityLink(ID, { displayName, tags: ["Web3", "Unknown"] }),
    );
    expect(links.some((link) => link.includes("=#"))).toBe(true);
    for (const link of links) expect(parseLink(link.replaceAll("=", "%3D")).preview.tags).toEqual(["Web3"]);
  });

  test("leave out a preview that apps would not read", () => {
    const description = "x".repeat(5000);
    expect(communityLink(ID, { description })).toBe(`https://status.app/c#${CHAT_KEY}`);
    expect(channelLink(ID, UUID, { description })).toBe(`https://status.app/cc/${UUID}#${CHAT_KEY}`);
  });

  test("do not unpack a preview beyond the limit", () => {
    const linkOf = (length) => {
      const data = UrlData.encode({ content: CommunityPreview.encode({ description: "x".repeat(length) }) });
      return `https://status.app/c/${brotliCompressSync(data).toString("base64url")}#${CHAT_KEY}`;
    };
    expect(parseLink(linkOf(4000)).preview.description).toHaveLength(4000);
    expect(parseLink(linkOf(100_000))).toEqual({ kind: "community", key: KEY, organisationId: ID });
  });

  test("to a channel need its UUID", () => {
    expect(() => channelLink(ID, "general")).toThrow("UUID");
  });
});

describe("topics", () => {
  test("match the values published for Status's own community", () => {
    expect([ID, universalTopic(ID), inboxTopic(ID)].map(contentTopicOf)).toEqual(
      ["13267e91", "8de8f186", "1f84744e"].map((bytes) => `/waku/1/0x${bytes}/rfc26`),
    );
    const key = topicKeyOf("arbitrary data here");
    expect(toHex(key)).toBe("0xc49ad65ebf2a7b7253bf400e3d27719362a91b2c9b9f54d50a69117021666c33");
    expect(topicKeyOf("arbitrary data here")).toBe(key);
  });
});

describe("display names", () => {
  test.each(["", "  ", "Steward", " Echo Bot ", "a_b-c", "x".repeat(24), "Elizabeth"])(
    "%j is accepted",
    (name) => {
      expect(displayNameProblem(name)).toBeUndefined();
    },
  );

  test.each([
    ["Bot", "has 3 characters"],
    ["x".repeat(25), "has 25 characters"],
    ["guild.eth", 'holds "."'],
    ["guild_eth", 'ends in "_eth"'],
    ["Zoë Bot", 'holds "ë"'],
    ["Robot 🤖", 'holds "🤖"'],
  ])("%j is refused: it %s", (name, reason) => {
    expect(displayNameProblem(name)).toContain(reason);
  });

  test("from newer apps may have any letters", () => {
    expect(displayNameProblem("Zoë Бот", { unicode: true })).toBeUndefined();
    expect(displayNameProblem("Robot 🤖", { unicode: true })).toContain("🤖");
  });
});

test("a Lamport clock follows time but never falls, and may run two minutes ahead", () => {
  expect([nextClock(5, 1000), nextClock(1000, 1000), nextClock(2000, 1000)]).toEqual([1000, 1001, 2001]);
  expect([0, 1, 121_000, 121_001].map((clock) => isAcceptableClock(clock, 1000))).toEqual([
    false,
    true,
    true,
    false,
  ]);
});
