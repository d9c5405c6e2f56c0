import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { toHex } from "../../src/base/bytes.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { signApplication } from "../../src/wire/application.js";
import { sealAsymmetric, sealSymmetric } from "../../src/wire/envelope.js";
import { ChatMessage } from "../../src/wire/generated/chat.js";
import { contentTopicOf, topicKeyOf } from "../../src/wire/topics.js";
import { startSteward, steward } from "../support/cli.js";
import { scratchFolder } from "../support/folders.js";
import { FLOWS, privateKeysOf, readFlow } from "../support/status-flows.js";
import { hasVectors } from "../support/vectors.js";

function fileOf(lines) {
  const file = join(scratchFolder(), "capture.jsonl");
  writeFileSync(file, `${lines.join("\n")}\n`);
  return file;
}

const printed = (stdout) =>
  stdout
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));

describe.skipIf(!hasVectors)("steward decode on status-go's traffic", () => {
  test.each(FLOWS)("prints every message of %s", async (name) => {
    const flow = readFlow(name);
    const file = fileOf(
      flow.messages.map(({ waku: { pubsubTopic, contentTopic, timestamp, payload } }) =>
        JSON.stringify({ pubsubTopic, contentTopic, timestamp, payload }),
      ),
    );
    const { code, stdout, stderr } = await steward([
      "decode",
      file,
      "--json",
      ...privateKeysOf(flow).flatMap((key) => ["--key", key]),
    ]);
    expect([code, stderr]).toEqual([0, expect.stringContaining("not fully opened: 0.")]);
    expect(printed(stdout)).toMatchObject(
      flow.messages.flatMap(({ application }) =>
        application.map(({ type, id, signer }) => ({ type, id, author: signer })),
      ),
    );
  });
});

describe("steward decode", () => {
  const author = generateKeyPair();
  const text = "hi \u009b2J \u202e";
  const { id, bytes } = signApplication(author, 1, ChatMessage.encode({ text, chatId: "lobby" }));
  const lineOf = (payload) =>
    JSON.stringify({ contentTopic: contentTopicOf("0x04ab"), payload: payload.toString("base64") });
  const post = lineOf(sealSymmetric(topicKeyOf("0x04ab"), bytes, author));
  const message = { type: 1, id, author: author.id, fields: { text, chat_id: "lobby" } };

  test("names each bad line, goes on, and keeps control characters from the terminal", async () => {
    const file = fileOf([
      "{",
      lineOf(Buffer.alloc(200)),
      post,
      lineOf(sealAsymmetric(author.id, bytes, author)),
    ]);
    const { code, stdout, stderr } = await steward([
      "decode",
      "--topic",
      "0x04ab",
      "--key",
      toHex(author.privateKey).slice(2),
      file,
    ]);
    expect(code).toBe(0);
    expect(printed(stdout)).toMatchObject([
      { ...message, line: 3 },
      { ...message, line: 4 },
    ]);
    expect(stdout).toMatch(/^[ -~\n]+$/);
    expect(stderr).toMatch(
      /^Line 1: It is not JSON.*\nLine 2: No key or topic name opens it.*\n.*opened: 2\.\n$/,
    );
  });

  test("reads standard input", async () => {
    const { child, exited } = startSteward(["decode", "-", "--topic", "0x04ab"]);
    child.stdin.end(post);
    expect(printed((await exited).stdout)).toMatchObject([message]);
  });

  test.each([
    ["a missing file", () => [join(scratchFolder(), "absent")], "there is no such file"],
    ["a file of something else", () => [fileOf(["hello"])], "holds no Waku message"],
    ["a bad key", () => [fileOf([post]), "--key", "5ec2e7"], "--key number 1 is wrong"],
  ])("refuses %s in one line", async (_, args, cause) => {
    const { code, stdout, stderr } = await steward(["decode", ...args()]);
    expect([code, stdout, stderr.trimEnd().split("\n")]).toEqual([1, "", [expect.stringContaining(cause)]]);
    expect(stderr).not.toContain("5ec2e7");
  });
});
