import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { utf8 } from "../../src/base/bytes.js";
import { silentLogger } from "../../src/base/logger.js";
import { Carrier } from "../../src/chat/conversations/carrier.js";
import { internalsOf } from "../../src/client/internals.js";
import { Dispatcher } from "../../src/messenger/dispatcher.js";
import { Layers } from "../../src/messenger/layers.js";
import { MessageType, openApplication, signApplication } from "../../src/wire/application.js";
import { ProtocolMessage } from "../../src/wire/generated/encryption.js";
import { PrivateFrame } from "../../src/wire/generated/inbox.js";
import { SyncPayload } from "../../src/wire/generated/sync.js";
import { classify } from "../../src/wire/layers.js";
import { payloadSchemaOf } from "../../src/wire/payloads.js";
import { universalTopic } from "../../src/wire/topics.js";
import { guildWorld, textsOf } from "../organisation/world.js";
import { extremesOf, fuzzRuns, mutationsOf, sampleOf } from "../support/fuzz.js";

// Real traffic is recorded, changed, signed again with its real keys, and sent through whole clients.

const changesOf = (schema, bytes) => fc.oneof(mutationsOf([bytes]), extremesOf(schema, bytes));

function spy(prototype, method) {
  const spied = vi.spyOn(prototype, method);
  onTestFinished(() => spied.mockRestore());
  return spied;
}

/** An owner and a member who have used every kind of chat. The member is an admin, so few doors are shut. */
async function busyGuild() {
  const errors = [];
  const log = { ...silentLogger, error: (details) => errors.push(details?.err ?? details) };
  const channels = { general: {}, staff: { access: "on-request", private: true } };
  const world = await guildWorld({ channels }, { owner: { log, onDisk: false } });
  const { owner, hosted, settle } = world;
  const ann = await world.member("Ann Lee", { log });
  await hosted.setRole(ann.id, "admin");
  await hosted.invite(ann.id, { channel: "staff" });
  await ann.contacts.request(owner.id);
  await settle();
  await owner.contacts.accept(ann.id);
  await settle();
  const group = await ann.groups.create("Plans", [owner.id]);
  const conversation = await ann.conversations.newPrivateConversation(
    await owner.conversations.createIntroBundle({ identify: true }),
    "hello",
    { identify: true },
  );
  await settle();
  for (const send of [
    () => ann.guild.send("general", "hello"),
    () => ann.guild.send("staff", "hello"),
    ...[owner.id, group.id, conversation.id].map((id) => () => ann.chats.send(id, "hello")),
  ]) {
    const { id } = await send();
    await ann.chats.edit(id, "edited");
    await ann.chats.react(id, "👍");
    await ann.chats.delete((await send()).id);
    await settle();
  }
  const reader = await world.member("Bob Ray", { log });

  return {
    ...world,
    ann,
    reader,
    conversation,
    /** Nothing threw, and the two ends that were attacked still hear a newcomer. */
    async fuzz(arbitrary, runs, send) {
      const property = fc.asyncProperty(arbitrary, async (value) => {
        send(value);
        await settle(100);
        expect(errors).toEqual([]);
      });
      // The clients carry state from case to case, so a shrunk case would say nothing.
      await fc.assert(property, { ...fuzzRuns(runs), endOnFailure: true });
      const newcomer = await world.start("Newcomer");
      for (const client of [owner, reader]) await newcomer.chats.send(client.id, "still there?");
      await settle();
      expect(errors).toEqual([]);
      for (const client of [owner, reader]) expect(textsOf(client)).toContain("still there?");
    },
  };
}

test("signed mutations of every message type break no client", async () => {
  const dispatched = spy(Dispatcher.prototype, "dispatch");
  const { owner, hosted, ann, reader, fuzz } = await busyGuild();
  const { keyPair } = internalsOf(owner).registry.get(hosted.id).state;
  const signers = [keyPair, owner.core.identity, ann.core.identity];
  const recorded = dispatched.mock.calls.flatMap(([bytes]) => {
    const { type, author, payload } = openApplication(bytes);
    return signers.filter(({ id }) => id === author).map((signer) => ({ type, signer, payload }));
  });
  dispatched.mockRestore();
  expect(new Set(recorded.map(({ type }) => type)).size).toBeGreaterThanOrEqual(8);

  const types = Object.values(MessageType);
  const byType = types.map((type) => {
    const schema = payloadSchemaOf(type);
    const real = recorded.filter((sample) => sample.type === type);
    const payload = schema.encode({
      ...sampleOf(schema),
      communityId: Buffer.from(hosted.id.slice(2), "hex"),
    });
    const samples = real.length > 0 ? real : signers.map((signer) => ({ signer, payload }));
    const cases = samples.map(({ signer, payload }) =>
      fc.record({
        signer: fc.constant(signer),
        payload: changesOf(schema, payload),
        // The type is not signed, so anyone can change it.
        type: fc.oneof({ arbitrary: fc.constant(type), weight: 5 }, fc.constantFrom(...types)),
        route: fc.nat(2),
      }),
    );
    return { arbitrary: fc.oneof(...cases), weight: real.length > 0 ? 4 : 1 };
  });
  const accepted = () => owner.core.messenger.counters.accepted + reader.core.messenger.counters.accepted;
  const before = accepted();
  await fuzz(fc.noBias(fc.oneof(...byType)), 300, ({ signer, type, payload, route }) => {
    const { bytes } = signApplication(signer, type, payload);
    const { messenger } = (signer === ann.core.identity ? ann : owner).core;
    if (route === 0)
      messenger.send({ kind: "topic", topic: universalTopic(hosted.id), layer: "public" }, bytes);
    else
      for (const { id } of [owner, reader])
        messenger.send({ kind: route === 1 ? "sealed" : "direct", to: id }, bytes);
  });
  // Or the mutations would be testing only the first check.
  expect(accepted() - before).toBeGreaterThan(20);
});

test("signed mutations of the encryption and MVDS layers break no client", async () => {
  const opened = spy(Layers.prototype, "open");
  const { owner, ann, reader, fuzz } = await busyGuild();
  const layers = opened.mock.calls.map(([bytes]) => bytes);
  opened.mockRestore();
  const cases = [
    ["protocol", ProtocolMessage, "sealed"],
    ["mvds", SyncPayload, "direct"],
  ].map(([layer, schema, kind]) => {
    const samples = layers.filter((bytes) => classify(bytes) === layer);
    expect(samples.length).toBeGreaterThan(5);
    return fc.tuple(fc.constant(kind), fc.oneof(...samples.map((bytes) => changesOf(schema, bytes))));
  });
  await fuzz(fc.oneof(...cases), 200, ([kind, bytes]) => {
    for (const { id } of [owner, reader]) ann.core.messenger.send({ kind, to: id }, bytes);
  });
});

test("mutations inside and outside a private conversation break no client", async () => {
  const sent = spy(Carrier.prototype, "send");
  const { network, owner, ann, conversation, fuzz } = await busyGuild();
  const frames = sent.mock.calls.map(([, frame]) => frame);
  const [carrier] = sent.mock.contexts;
  sent.mockRestore();
  const packets = network.published.filter(({ contentTopic }) => contentTopic.startsWith("/steward/"));
  const inside = fc.oneof(...frames.map((frame) => changesOf(PrivateFrame, frame)));
  const outside = packets.map((packet) =>
    mutationsOf([packet.payload]).map((payload) => ({ ...packet, payload })),
  );

  await fuzz(fc.oneof(inside, fc.oneof(...outside)), 100, (changed) => {
    if (changed instanceof Uint8Array) ann.core.db.transaction(() => carrier.send(conversation.id, changed));
    else network.inject(changed);
  });
  const heard = owner.next("message", ({ text }) => text === "after all that");
  await ann.conversations.sendMessage(conversation.id, utf8("after all that"), { contentType: "text/plain" });
  expect((await ann.core.clock.until(heard)).chatId).toBe(conversation.id);
});
