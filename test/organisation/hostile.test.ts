import { expect, test } from "vitest";
import { fromHex } from "../../src/base/bytes.js";
import { generateKeyPair, publicKeyOf } from "../../src/crypto/keys.js";
import { CONTROL_PUBSUB_TOPIC } from "../../src/network/transport.js";
import { issueGrant } from "../../src/organisation/rules/grants.js";
import { MessageType, signApplication } from "../../src/wire/application.js";
import { ProtocolMessage } from "../../src/wire/generated/encryption.js";
import * as wire from "../../src/wire/generated/organisation.js";
import { organisationIdOf } from "../../src/wire/key-forms.js";
import { inboxTopic } from "../../src/wire/topics.js";
import { guildWorld } from "./world.js";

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
