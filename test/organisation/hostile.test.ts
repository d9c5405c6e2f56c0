import { expect, test } from "vitest";
import { fromHex, toHex } from "../../src/base/bytes.js";
import { MINUTE_MS } from "../../src/base/clock.js";
import { generateKeyPair, publicKeyOf } from "../../src/crypto/keys.js";
import { CONTROL_PUBSUB_TOPIC } from "../../src/network/transport.js";
import { issueGrant } from "../../src/organisation/rules/grants.js";
import { publicRoute } from "../../src/organisation/topics.js";
import { MessageType, signApplication } from "../../src/wire/application.js";
import { ProtocolMessage } from "../../src/wire/generated/encryption.js";
import * as wire from "../../src/wire/generated/organisation.js";
import { organisationIdOf } from "../../src/wire/key-forms.js";
import { inboxTopic } from "../../src/wire/topics.js";
import { descriptionsOn, guildWorld, keyPairOf, sealedTo } from "./world.js";

test.each([
  ["a deletion as a leave", wire.DeleteMemberMessages, MessageType.ORGANISATION_REQUEST_LEAVE],
  ["a join request as a cancel", wire.OrganisationRequestJoin, MessageType.ORGANISATION_CANCEL_REQUEST_JOIN],
])("nobody is removed by someone who passes off %s", async (_, codec, type) => {
  const { hosted, clock, member, start, settle } = await guildWorld();
  const [ann, stranger] = [await member("Ann Lee"), await start("Stranger")];
  const payload = codec.encode({ clock: Math.floor(clock.now() / 1000), communityId: fromHex(hosted.id) });
  // The signature covers the payload alone, so these are the bytes that a reader of the real one can make.
  const { bytes } = signApplication(ann.core.identity, type, payload);
  const route = {
    kind: "sealed",
    to: publicKeyOf(hosted.id),
    topic: inboxTopic(hosted.id),
    pubsubTopic: CONTROL_PUBSUB_TOPIC,
  };
  stranger.core.messenger.send(route, bytes);
  await settle();
  expect(hosted.roleOf(ann.id)).toBe("member");
  ann.core.messenger.send(route, bytes);
  await settle();
  expect(hosted.roleOf(ann.id)).toBeUndefined();
});

test("inviting us does not make a stranger's keys exempt from the limits", async () => {
  const { clock, start, settle } = await guildWorld();
  const [ann, stranger] = [await start("Ann Lee"), await start("Stranger")];
  const key = generateKeyPair();
  const id = organisationIdOf(key.id);
  const members = new Map([[stranger.id, { roles: [wire.MemberRole.OWNER] }]]);
  const description = wire.OrganisationDescription.encode({
    id,
    clock: 1,
    members,
    identity: { displayName: "Bait" },
    permissions: { access: 1 },
  });
  const invitation = wire.OrganisationInvitation.encode({
    grant: issueGrant(key, { member: ann.id, chatId: "", clock: 2, nowMs: clock.now() }),
    wrappedCommunityDescription: signApplication(key, MessageType.ORGANISATION_DESCRIPTION, description)
      .bytes,
  });
  const keys = Array.from({ length: 2000 }, (_, timestamp) => ({ key: Buffer.alloc(32, 1), timestamp }));
  const deliveries = [keys.slice(0, 1000), keys.slice(1000)].map((keys) =>
    ProtocolMessage.encode({
      encryptedMessage: new Map([["none", { hrHeader: { groupId: fromHex(id), keys: { keys } } }]]),
    }),
  );
  for (const bytes of [
    signApplication(key, MessageType.ORGANISATION_INVITATION, invitation).bytes,
    ...deliveries,
  ]) {
    stranger.core.messenger.send({ kind: "sealed", to: ann.id }, bytes);
    await settle();
  }
  expect(ann.core.db.get("SELECT count(*) AS count FROM group_keys").count).toBe(1000);
});

test("a refusal passed on declines nobody else", async () => {
  const world = await guildWorld();
  const [ann, mallory] = [await world.applicant("Ann Lee"), await world.applicant("Mallory")];
  await world.hosted.decline(mallory.id);
  await world.settle();
  const [refusal] = sealedTo(world.network, mallory, MessageType.ORGANISATION_REQUEST_JOIN_RESPONSE);
  mallory.core.messenger.send({ kind: "sealed", to: ann.id }, refusal.bytes);
  await world.settle();
  expect([ann.guild.membership, mallory.guild.membership]).toEqual(["requested", "declined"]);
});

test("a notice of removal passed on while the new key is late removes nobody", async () => {
  const world = await guildWorld({ private: true });
  const [ann, mallory] = [await world.member("Ann Lee"), await world.member("Mallory")];
  await world.hosted.kick(mallory.id);
  // Ann has the next description and the notice before her key.
  const { receive } = ann.core.messenger.groupKeys;
  ann.core.messenger.groupKeys.receive = () => {};
  await world.settle();
  const [notice] = sealedTo(world.network, mallory, MessageType.ORGANISATION_KICKED);
  mallory.core.messenger.send({ kind: "sealed", to: ann.id }, notice.bytes);
  await world.settle();
  ann.core.messenger.groupKeys.receive = receive;
  expect([ann.guild.membership, mallory.guild.membership]).toEqual(["member", "removed"]);
});

test("old descriptions sent again do not hide the latest from an owner that takes over", async () => {
  const world = await guildWorld();
  const { id } = world.hosted;
  const mallory = await world.member("Mallory");
  const old = descriptionsOn(world.network, id).at(-1);
  await world.settle(5 * MINUTE_MS);
  await world.hosted.ban(mallory.id);
  await world.settle();
  const privateKey = toHex(keyPairOf(world.owner, id).privateKey);
  await world.owner.stop({ crash: true });
  for (let copy = 0; copy < 60; copy++) mallory.core.messenger.send(publicRoute(id), old.bytes);
  await world.settle();
  const imported = await (await world.start("The Heir")).organisations.host("mine", { privateKey });
  await world.settle();
  expect([imported.status().state, imported.roleOf(mallory.id), imported.bans().length]).toEqual([
    "running",
    undefined,
    1,
  ]);
});
