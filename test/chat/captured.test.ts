import { describe, expect, it, onTestFinished, vi } from "vitest";
import { fromHex } from "../../src/base/bytes.js";
import { STATUS_SUITE } from "../../src/crypto/status-ratchet.js";
import * as x3dh from "../../src/crypto/x3dh.js";
import { openCore } from "../../src/messenger/core.js";
import { clientWorld } from "../support/clients.js";
import { scratchFolder } from "../support/folders.js";
import { readFlow } from "../support/status-flows.js";
import { bytesOf, hasVectors, pairOf } from "../support/vectors.js";

const msOf = ({ waku }) => Number(BigInt(waku.timestamp) / 1_000_000n);
const ofType = (messages, wanted) =>
  messages.flatMap(({ application }) => application).filter(({ type }) => type === wanted);

/** A world at the time of a capture, where `publish` sends a captured message at its own time. */
function replayWorld(messages) {
  const world = clientWorld({ startMs: msOf(messages[0]) });
  async function publish(captured) {
    const { waku } = captured;
    await world.clock.advance(Math.max(0, msOf(captured) - world.clock.now()));
    world.network.inject({
      ...waku,
      payload: bytesOf(waku.payload),
      meta: undefined,
      timestampNs: BigInt(waku.timestamp),
    });
    await world.clock.advance(0);
  }
  return { ...world, publish };
}

/** A data folder with a captured actor's identity, installation and pre-key. */
async function folderOf(actor, peers, clock) {
  const dataFolder = scratchFolder();
  const core = openCore({ dataFolder, clock, privateKey: actor.privateKey });
  const { publicKey, privateKey } = pairOf(actor.signedPreKeys[0]);
  core.settings.set("installation-id", actor.installationId);
  const sql = "INSERT INTO pre_keys (public_key, sealed, created_at_ms) VALUES (?, ?, ?)";
  core.db.run(sql, publicKey, core.vault.seal(privateKey), clock.now());
  for (const peer of peers) core.db.run("INSERT INTO negotiated_peers VALUES (?)", peer.publicKey);
  await core.close();
  return dataFolder;
}

/** Makes the client draw the same random keys as the captured actor did, so that its peers' answers fit. */
function drawKeysAs(actor, sent) {
  const entries = sent.flatMap(({ protocolMessage }) =>
    Object.values(protocolMessage.encrypted_message ?? {}),
  );
  const ratchetKeys = vi.spyOn(STATUS_SUITE, "generateKeys");
  for (const key of new Set(entries.flatMap(({ DR_header }) => DR_header?.key ?? []))) {
    const pair = actor.ratchetKeys.map(pairOf).find(({ publicKey }) => bytesOf(key).equals(publicKey));
    ratchetKeys.mockReturnValueOnce(pair);
  }
  const handshake = entries.find(({ X3DH_header }) => X3DH_header)?.X3DH_header;
  const { sharedSecret } = actor.x3dhSessions.find(({ peer }) => peer !== "carol");
  vi.spyOn(x3dh, "initiateX3dh").mockImplementation(() => ({
    secret: fromHex(sharedSecret),
    ephemeralKey: bytesOf(handshake.key),
  }));
  onTestFinished(() => vi.restoreAllMocks());
}

describe.skipIf(!hasVectors)("traffic captured from status-go, through a whole client", () => {
  it.each([
    ["alice", ["bob"]],
    ["bob", ["alice", "carol"]],
    ["carol", ["bob"]],
  ])("one-to-one.json opens in full for %s, ratchet steps included", async (name, peerNames) => {
    const { actors, messages } = readFlow("one-to-one");
    const { clock, start, publish } = replayWorld(messages);
    const peers = peerNames.map((peer) => actors[peer]);
    const client = await start(undefined, { dataFolder: await folderOf(actors[name], peers, clock) });
    drawKeysAs(
      actors[name],
      messages.filter(({ sender }) => sender === name),
    );
    for (const captured of messages) {
      if (captured.sender !== name) await publish(captured);
      else if (captured.encryption.includes("dr")) {
        // Writing when the actor did turns the ratchet as theirs turned. Carol starts from Bob's contact code.
        const { publicKey } = actors[captured.receivedBy[0]];
        if (name === "carol") await client.contacts.lookUp(publicKey);
        await client.chats.send(publicKey, "a turn");
        await clock.advance(0);
      }
    }

    const heard = messages.filter(
      ({ encryption, receivedBy }) => encryption !== "public" && receivedBy.includes(name),
    );
    expect(heard).toHaveLength({ alice: 8, bob: 17, carol: 4 }[name]);
    expect(client.dropped()).not.toHaveProperty("undecryptable");
    const posts = ofType(heard, 1).map(({ id, signer, fields }) => ({
      id,
      author: signer,
      text: fields.text,
    }));
    expect(posts.map(({ id }) => client.chats.message(id))).toMatchObject(posts);
    const profiles = ofType(heard, 24);
    expect(client.contacts.list("mutual")).toMatchObject(
      peers.map(({ publicKey }) => ({
        key: publicKey,
        name: profiles.findLast(({ signer }) => signer === publicKey).fields.display_name,
      })),
    );
  });

  it("channel-messages.json raises an event for each thing that was done in it", async () => {
    const { actors, communities, messages } = readFlow("channel-messages");
    const { clock, start, publish } = replayWorld(messages);
    const client = await start("A Reader");
    const firstPost = messages.findIndex(({ step }) => step === "text");
    for (const captured of messages.slice(0, firstPost)) await publish(captured);
    await client.organisations.fetch(communities[0].id);
    await clock.advance(0);
    for (const captured of messages.slice(firstPost)) await publish(captured);

    const posts = ofType(messages, 1);
    const [first, reply, mention] = client.events("message");
    expect(client.events("message")).toMatchObject(
      posts.map(({ id, signer, fields }) => ({
        id,
        author: signer,
        text: fields.text,
        chatId: fields.chat_id,
      })),
    );
    expect(reply.replyTo).toBe(first.id);
    expect(mention.mentions).toEqual([actors.owner.publicKey]);
    const about = (type) =>
      ofType(messages, type).map(({ signer, fields }) => ({ author: signer, messageId: fields.message_id }));
    expect(["reaction", "edit", "pin", "delete"].map(client.events)).toMatchObject(
      [22, 29, 28, 31].map(about),
    );
    expect(client.events("reaction").map(({ retracted }) => retracted)).toEqual([false, true]);
    expect(client.events("pin").map(({ pinned }) => pinned)).toEqual([true, false]);
    expect(client.chats.message(first.id).text).toBe(ofType(messages, 29)[0].fields.text);
    expect(client.events("delete")[1]).toMatchObject({
      author: actors.owner.publicKey,
      messageAuthor: actors.alice.publicKey,
    });
  });
});
