import { expect, test } from "vitest";
import { fromHex } from "../../src/base/bytes.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { MAX_KEYS_PER_ORGANISATION } from "../../src/organisation/member/followed.js";
import { MAX_INVITED_GRANTS } from "../../src/organisation/member/standing.js";
import { MAX_REMEMBERED_REQUESTS, RequestBook } from "../../src/organisation/owner/request-book.js";
import { MAX_INVITATIONS } from "../../src/organisation/registry.js";
import { issueGrant } from "../../src/organisation/rules/grants.js";
import { channelGroupOf } from "../../src/organisation/rules/rights.js";
import { MessageType } from "../../src/wire/application.js";
import { ProtocolMessage } from "../../src/wire/generated/encryption.js";
import { OrganisationInvitation } from "../../src/wire/generated/organisation.js";
import { forge, forgeRequest, guildWorld, responsesTo, textsOf } from "./world.js";

const count = (client, table) => client.core.db.get(`SELECT count(*) AS count FROM ${table}`).count;

function invite(from, to, key, { chatId = "", description = undefined } = {}) {
  const grant = issueGrant(key, { member: to.id, chatId, clock: 2, nowMs: from.core.clock.now() });
  const payload = OrganisationInvitation.encode({ grant, wrappedCommunityDescription: description });
  forge(from, { kind: "sealed", to: to.id }, MessageType.ORGANISATION_INVITATION, payload, key);
}

test("a stranger who invites us again and again stores a bounded number of small grants", async () => {
  const { start, settle, owner } = await guildWorld();
  const [stranger, key] = [await start("Stranger"), generateKeyPair()];
  for (let n = 0; n < MAX_INVITED_GRANTS + 20; n++) invite(stranger, owner, key, { chatId: `channel ${n};` });
  invite(stranger, owner, key, { chatId: "x".repeat(50_000) });
  await settle();
  const { standing } = owner.core.db.get("SELECT standing FROM followed_organisations");
  expect(new Set(standing.match(/channel \d+;/g)).size).toBe(MAX_INVITED_GRANTS);
  expect(standing.includes("xxxx")).toBe(false);
});

test("a malformed invitation makes no room for one more than the limit", async () => {
  const { start, settle, owner } = await guildWorld();
  const stranger = await start("Stranger");
  for (let n = 0; n < MAX_INVITATIONS; n++) invite(stranger, owner, generateKeyPair());
  for (const description of [Uint8Array.of(0x0a, 0x7f), undefined]) {
    await settle();
    invite(stranger, owner, generateKeyPair(), { description });
  }
  await settle();
  expect(count(owner, "followed_organisations")).toBe(MAX_INVITATIONS);
});

test("requests for channels that do not exist are declined, and share one entry", async () => {
  const { start, settle, owner, hosted, network } = await guildWorld();
  const stranger = await start("Stranger");
  for (let n = 0; n < 5; n++) {
    forgeRequest(stranger, hosted.id, { chatId: `made-up-${n}` });
    await settle();
  }
  expect(responsesTo(network, stranger).map(({ accepted }) => accepted)).toEqual(Array(5).fill(false));
  expect(count(owner, "join_requests")).toBe(1);
});

test("requests that wait and are then declined are forgotten in the end", async () => {
  const { owner } = await guildWorld();
  const book = new RequestBook(owner.core.db, 1);
  const blank = { channel: "", clock: 1, name: "", ensName: "", accounts: [], sentAtMs: 0, changedAtMs: 0 };
  owner.core.db.transaction(() => {
    for (let n = 0; n < MAX_REMEMBERED_REQUESTS + 2000; n++) {
      const waiting = { ...blank, applicant: `${n}`, state: "waiting" } as const;
      book.put(waiting, undefined);
      book.put({ ...waiting, state: "declined" }, waiting);
    }
  });
  expect(count(owner, "join_requests")).toBeLessThanOrEqual(MAX_REMEMBERED_REQUESTS + 1000);
});

test("the owner of an organisation that we joined cannot fill the disk with keys", async () => {
  const world = await guildWorld({ private: true });
  const alice = await world.member("Alice");
  const keys = Array.from({ length: 1000 }, (_, timestamp) => ({ key: Buffer.alloc(32, 1), timestamp }));
  for (let n = 0; n <= MAX_KEYS_PER_ORGANISATION / keys.length; n++) {
    const hrHeader = { groupId: fromHex(channelGroupOf(world.hosted.id, `${n}`)), keys: { keys } };
    const delivery = ProtocolMessage.encode({ encryptedMessage: new Map([["none", { hrHeader }]]) });
    world.owner.core.messenger.send({ kind: "sealed", to: alice.id }, delivery);
  }
  await world.settle();
  expect(count(alice, "group_keys")).toBe(MAX_KEYS_PER_ORGANISATION);
  await alice.guild.send("general", "the current key was kept");
  await world.settle();
  expect(textsOf(world.owner)).toEqual(["the current key was kept"]);
});
