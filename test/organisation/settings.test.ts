import { expect, test } from "vitest";
import { fromHex, toHex } from "../../src/base/bytes.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { sign } from "../../src/crypto/signature.js";
import { CONTROL_PUBSUB_TOPIC } from "../../src/network/transport.js";
import { publicRoute } from "../../src/organisation/topics.js";
import { MessageType, signApplication } from "../../src/wire/application.js";
import { sealSymmetric } from "../../src/wire/envelope.js";
import {
  OrganisationDescription,
  ShardInfo,
  SignedShardInfo,
} from "../../src/wire/generated/organisation.js";
import { organisationIdOf } from "../../src/wire/key-forms.js";
import { contentTopicOf, shardInfoTopic, topicKeyOf } from "../../src/wire/topics.js";
import { forge, guildWorld, keyPairOf, textsOf } from "./world.js";

test("new settings reach members, and a channel keeps its id through either kind of rename", async () => {
  const world = await guildWorld();
  const alice = await world.member("Alice");
  const { chatId } = world.hosted.channel("general");
  await world.reconfigure({
    name: "New Name",
    tags: ["Art"],
    channels: { general: { name: "lobby" }, help: {} },
  });
  expect(alice.guild.info()).toMatchObject({
    name: "New Name",
    tags: ["Art"],
    channels: [{ name: "lobby", chatId }, { name: "help" }],
  });
  expect(alice.events("organisation-changed")).toHaveLength(1);
  await world.restartOwner({ settings: { channels: { hall: { was: "general" }, help: {} } } });
  expect(alice.guild.channel("hall").chatId).toBe(chatId);
  await alice.guild.send("help", "in the new channel");
  await world.settle();
  expect(textsOf(world.owner)).toEqual(["in the new channel"]);
});

test.each([
  [{ channels: { staff: { private: true } } }, /delete the channel "general"/],
  [{ channels: { general: {}, staff: {} } }, /expose the channel "staff"/],
  [{ private: false }, /expose the organisation/],
])("%j stops until it is confirmed", async (changed, explanation) => {
  const world = await guildWorld({ private: true, channels: { general: {}, staff: { private: true } } });
  const before = world.hosted.info();
  await expect(world.reconfigure({ ...changed, name: "Changed" })).rejects.toThrow(explanation);
  expect(world.hosted.info()).toEqual(before);
  await world.reconfigure({ ...changed, name: "Changed" }, true);
  expect(world.hosted.name).toBe("Changed");
});

test("many organisations are changed together or not at all, and one left out keeps its data", async () => {
  const world = await guildWorld();
  const alice = await world.member("Alice");
  const { organisations } = world.owner;
  const guild = world.hosted.settings;
  await organisations.hostAll({ guild, club: {} });
  await expect(organisations.hostAll({ guild: { name: "Other" }, club: { channels: {} } })).rejects.toThrow(
    /--confirm/,
  );
  expect(organisations.hosted().map(({ name }) => name)).toEqual(["The Guild", "club"]);
  await organisations.hostAll({ club: {} });
  expect(organisations.find("guild")).toBeUndefined();
  await organisations.hostAll({ guild, club: {} });
  expect([world.hosted.roleOf(alice.id), organisations.get("club").roleOf(alice.id)]).toEqual([
    "member",
    undefined,
  ]);
});

test("one damaged organisation does not stop the others", async () => {
  const world = await guildWorld();
  await world.owner.organisations.host("club");
  world.owner.core.db.run("UPDATE hosted_organisations SET layout = '{' WHERE key = 'guild'");
  await world.settle();
  const owner = await world.owner.restart({
    prepare: (client) => client.organisations.hostAll({ guild: {}, club: {} }),
  });
  expect(owner.organisations.hosted().map(({ key }) => key)).toEqual(["club"]);
  expect(owner.organisations.damaged()).toMatchObject([
    { key: "guild", problem: expect.stringMatching(/damaged/) },
  ]);
});

test.each([false, true])(
  "an imported key continues from the latest description, and the first owner stops (private: %s)",
  async (secret) => {
    const world = await guildWorld({ private: secret });
    const [alice, bob] = [await world.member("Alice"), await world.member("Bobby")];
    await world.hosted.ban(bob.id);
    await world.settle();
    const privateKey = toHex(keyPairOf(world.owner, world.hosted.id).privateKey);
    const heir = await world.start("The Heir");
    const imported = await heir.organisations.host("mine", { privateKey, private: secret });
    await world.settle();
    expect(imported.info()).toMatchObject({ id: world.hosted.id, name: "The Guild", memberCount: 3 });
    expect([imported.bans().length, alice.guild.roleOf(heir.id)]).toEqual([1, "owner"]);
    await alice.guild.send("general", "hello heir");
    await world.settle();
    expect(textsOf(heir)).toEqual(["hello heir"]);
    expect(world.hosted.status()).toMatchObject({
      state: "stopped",
      problem: expect.stringMatching(/second owner/),
    });
    await expect(world.hosted.kick(alice.id)).rejects.toMatchObject({ code: "SECOND_OWNER" });
  },
);

test.each([
  ["tokenised ownership", /tokenised ownership/],
  ["a custom shard", /custom shard \(16\/128\)/],
  ["no description", /Store has no description/],
])("a community with %s is refused by name", async (kind, problem) => {
  const world = await guildWorld();
  const key = generateKeyPair();
  const id = organisationIdOf(key.id);
  if (kind === "tokenised ownership") {
    const permission = { id: "p", type: 6, tokenCriteria: [{ contractAddresses: new Map([[1, "0x01"]]) }] };
    const description = {
      id,
      clock: 1,
      permissions: { access: 1 },
      tokenPermissions: new Map([["p", permission]]),
    };
    forge(
      world.owner,
      publicRoute(id),
      MessageType.ORGANISATION_DESCRIPTION,
      OrganisationDescription.encode(description),
      key,
    );
  }
  if (kind === "a custom shard") {
    const payload = ShardInfo.encode({
      clock: 1,
      communityId: fromHex(id),
      shard: { cluster: 16, index: 128 },
    });
    const signed = SignedShardInfo.encode({ payload, signature: sign(key.privateKey, payload) });
    const topic = shardInfoTopic(id);
    world.network.inject({
      pubsubTopic: CONTROL_PUBSUB_TOPIC,
      contentTopic: contentTopicOf(topic),
      payload: sealSymmetric(
        topicKeyOf(topic),
        signApplication(key, MessageType.SHARD_INFO, signed).bytes,
        key,
      ),
      timestampNs: BigInt(world.clock.now()) * 1_000_000n,
    });
  }
  await world.settle();
  const imported = await (await world.start("The Heir")).organisations.host("mine", {
    privateKey: toHex(key.privateKey),
  });
  await expect(imported.published()).rejects.toThrow(problem);
});
