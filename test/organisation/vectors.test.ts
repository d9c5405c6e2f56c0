import { describe, expect, test } from "vitest";
import { clientWorld } from "../support/clients.js";
import { readFlow } from "../support/status-flows.js";
import { hasVectors } from "../support/vectors.js";
import { textsOf } from "./world.js";

/** Plays a recorded flow on a memory network, a step at a time, leaving out what `ours` sent. */
function player(name) {
  const flow = readFlow(name);
  const timeOf = ({ waku }) => Number(BigInt(waku.timestamp) / 1_000_000n);
  const world = clientWorld({ startMs: timeOf(flow.messages[0]) });
  async function play(step, skip = (_message) => false) {
    for (const message of flow.messages.filter((recorded) => recorded.step === step && !skip(recorded))) {
      await world.clock.advance(Math.max(0, timeOf(message) - world.clock.now()));
      const { pubsubTopic, contentTopic, payload, timestamp } = message.waku;
      world.network.inject({
        pubsubTopic,
        contentTopic,
        payload: Buffer.from(payload, "base64"),
        timestampNs: BigInt(timestamp),
      });
    }
    await world.clock.advance(0);
  }
  const after = (name) => flow.steps.slice(flow.steps.findIndex((step) => step.name === name) + 1);
  const namesOf = (keys) =>
    Object.keys(flow.actors).filter((actor) => keys.includes(flow.actors[actor].publicKey));
  return { ...world, flow, play, after, namesOf, community: flow.communities[0] };
}

/** Takes the place of one recorded member, and checks its view after each step. */
async function asMember(name, actor, joinsAt) {
  const world = player(name);
  const { flow, community } = world;
  for (const { name } of flow.steps.slice(0, -world.after("spectate").length)) await world.play(name);
  const client = await world.start("Recorded", { privateKey: flow.actors[actor].privateKey });
  const guild = await client.organisations.fetch(community.id);
  for (const { name, after } of world.after("spectate")) {
    if (name === joinsAt) await guild.join();
    await world.play(name, ({ sender }) => sender === actor);
    expect(guild.membership === "member", name).toBe(after.considerThemselvesJoined.includes(actor));
    if (guild.info().private && guild.membership !== "member") continue;
    expect(world.namesOf(guild.members().items.map(({ key }) => key)), name).toEqual(
      after.ownerSeesMembers.toSorted(),
    );
    expect(world.namesOf(guild.bans().map(({ key }) => key)), name).toEqual(after.ownerSeesBanned);
  }
  return client;
}

describe.skipIf(!hasVectors)("status-go's recorded communities, through the whole client", () => {
  test.each([
    ["dave", ["requested", "member", "removed"]],
    ["erin", ["requested", "member", "banned", "outsider"]],
  ])("%s follows the owner's view of a community on request", async (actor, memberships) => {
    const client = await asMember("community-membership", actor, `${actor}-requests`);
    expect(client.events("membership").map(({ membership }) => membership)).toEqual(memberships);
  });

  test("bob reads an encrypted community until he is kicked", async () => {
    const bob = await asMember("community-encrypted", "bob", "bob-joins");
    expect(textsOf(bob)).toEqual(["For members only"]);
    expect(bob.organisations.list()[0].membership).toBe("removed");
  });

  test("our owner imports the community, and takes the recorded requests, cancel and leave", async () => {
    const world = player("community-membership");
    const { flow, community } = world;
    for (const step of ["create", "add-channel"]) await world.play(step);
    const owner = await world.start("The Owner", { privateKey: flow.actors.owner.privateKey });
    const guild = await owner.organisations.host("guild", { privateKey: community.privateKey });
    await world.clock.advance(0);
    expect(guild.channels().map(({ chatId }) => chatId)).toEqual(
      community.channels.map(({ chatId }) => chatId),
    );
    const fromOwner = ({ sender }) => sender === "owner";
    for (const step of ["alice-requests", "bob-requests", "carol-requests", "carol-cancels"])
      await world.play(step, fromOwner);
    const [alice, bob] = [flow.actors.alice, flow.actors.bob];
    expect(guild.requests().items.map(({ applicant, accounts }) => [applicant, accounts[0].address])).toEqual(
      [alice, bob].map(({ publicKey, wallet }) => [publicKey, wallet.address.toLowerCase()]),
    );
    await guild.accept(alice.publicKey);
    await world.play("alice-leaves", fromOwner);
    expect(owner.events("member-left")).toMatchObject([{ member: alice.publicKey, cause: "left" }]);
  });
});
