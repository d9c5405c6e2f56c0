import { expect, test } from "vitest";
import { HOUR_MS } from "../../src/base/clock.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { MAX_INVITATIONS } from "../../src/organisation/registry.js";
import { issueGrant } from "../../src/organisation/rules/grants.js";
import { MessageType } from "../../src/wire/application.js";
import { OrganisationInvitation } from "../../src/wire/generated/organisation.js";
import { forge, forgePost, forgeRequest, guildWorld, responsesTo, textsOf } from "./world.js";

test("open: a stranger's post counts, and joining is accepted at once", async () => {
  const world = await guildWorld({ access: "open" });
  const [alice, stranger] = [await world.applicant("Alice"), await world.outsider("Stranger")];
  expect([alice.guild.membership, world.owner.events("join-request")]).toEqual(["member", []]);
  await stranger.guild.send("general", "hello");
  await world.settle();
  expect([textsOf(world.owner), textsOf(alice)]).toEqual([["hello"], ["hello"]]);
});

test.each(["on-request", "invitation-only"])(
  "%s: an outsider reads, and their post reaches nobody",
  async (access) => {
    const world = await guildWorld({ access });
    const [reader, stranger] = [await world.outsider("Reader"), await world.outsider("Stranger")];
    await expect(stranger.guild.send("general", "hi")).rejects.toThrow(/Only members/);
    forgePost(stranger, world.hosted.channel("general").chatId, "forced");
    await world.hosted.send("general", "news");
    await world.settle(HOUR_MS);
    await world.hosted.invite(stranger.id);
    await world.settle(HOUR_MS);
    expect([textsOf(world.owner), textsOf(reader)]).toEqual([[], ["news"]]);
  },
);

test("invitation-only: someone who asks anyway is declined, and cannot be accepted", async () => {
  const world = await guildWorld({ access: "invitation-only" });
  const mallory = await world.start("Mallory");
  forgeRequest(mallory, world.hosted.id);
  await world.settle();
  expect(await world.hosted.accept(mallory.id)).toMatchObject([{ outcome: "unchanged" }]);
  expect(responsesTo(world.network, mallory)).toMatchObject([{ accepted: false }]);
  expect(world.hosted.roleOf(mallory.id)).toBeUndefined();
});

test("being listed is not joining, and an invitation can be turned down", async () => {
  const world = await guildWorld();
  const alice = await world.outsider("Alice");
  await world.hosted.invite(alice.id);
  await world.settle();
  expect(alice.guild.membership).toBe("invited");
  await expect(alice.guild.send("general", "hi")).rejects.toThrow(/Join it first/);
  await alice.guild.leave();
  await world.settle();
  expect(world.hosted.roleOf(alice.id)).toBeUndefined();
});

test("strangers' invitations are bounded, and cost no subscription", async () => {
  const world = await guildWorld();
  const [alice, mallory] = [await world.member("Alice"), await world.start("Mallory")];
  const { subscriptions } = alice.status();
  for (let n = 0; n < MAX_INVITATIONS + 5; n++) {
    const key = generateKeyPair();
    const grant = issueGrant(key, { member: alice.id, chatId: "", clock: 1, nowMs: world.clock.now() });
    forge(
      mallory,
      { kind: "sealed", to: alice.id },
      MessageType.ORGANISATION_INVITATION,
      OrganisationInvitation.encode({ grant }),
      key,
    );
  }
  await world.settle();
  expect(alice.organisations.list()).toHaveLength(MAX_INVITATIONS + 1);
  expect([alice.status().subscriptions, alice.organisations.list()[0].membership]).toEqual([
    subscriptions,
    "member",
  ]);
});

test("a channel on request has members of its own, who are members of the organisation", async () => {
  const world = await guildWorld({
    channels: { general: {}, staff: { access: "on-request" }, board: { access: "invitation-only" } },
  });
  const alice = await world.member("Alice");
  await expect(alice.guild.send("staff", "hi")).rejects.toThrow(/Only the members of "staff"/);
  await expect(alice.guild.join({ channel: "board" })).rejects.toThrow(/invitation-only/);
  forgePost(alice, world.hosted.channel("staff").chatId, "forced", { grant: alice.guild.grant().bytes });

  const bob = await world.start("Bobby");
  const guild = await bob.organisations.join(world.hosted.channel("staff").link);
  await world.settle();
  expect(world.hosted.requests().items).toMatchObject([{ applicant: bob.id, channel: { name: "staff" } }]);
  await world.hosted.accept(bob.id);
  await world.settle();
  expect(guild.grant("staff").channelUuid).toBe(guild.channel("staff").uuid);
  await guild.send("staff", "in staff");
  await guild.send("general", "in general");
  await world.settle();
  expect(textsOf(world.owner).sort()).toEqual(["in general", "in staff"]);

  await world.hosted.kick(bob.id, { channel: "staff" });
  await world.settle();
  expect([guild.mayPost(bob.id, "staff"), guild.mayPost(bob.id, "general")]).toEqual([false, true]);
});

test("in a read-only channel only staff post, and members react", async () => {
  const world = await guildWorld({ channels: { news: { readOnly: true } } });
  const alice = await world.member("Alice");
  await expect(alice.guild.send("news", "hi")).rejects.toThrow(/read-only/);
  const post = await world.hosted.send("news", "notice");
  await world.settle();
  await alice.chats.react(post.id, "👍");
  await expect(alice.chats.pin(post.id)).rejects.toThrow(/may not pin/);
  await world.hosted.setRole(alice.id, "admin");
  await world.settle();
  await alice.guild.send("news", "from an admin");
  await world.settle();
  expect([textsOf(world.owner), world.owner.events("reaction").length]).toEqual([["from an admin"], 1]);
});

test("members see categories and order as set", async () => {
  const world = await guildWorld({
    categories: ["Work", "Play"],
    channels: {
      games: { category: "Play" },
      b: { category: "Work", position: 2 },
      a: { category: "Work", position: 1 },
      lobby: {},
    },
  });
  const shown = (await world.outsider("Alice")).guild
    .channels()
    .map(({ name, category }) => `${category ?? ""}/${name}`);
  expect(shown).toEqual(["/lobby", "Work/a", "Work/b", "Play/games"]);
});

test.each([
  [{ channels: { lobby: { access: "open" } } }, /never be more open/],
  [{ access: "invitation-only", channels: { lobby: { access: "on-request" } } }, /never be more open/],
  [{ access: "open", private: true }, /cannot be private/],
  [{ gate: { ensOnly: true } }, /needs an RPC address for chain 1/],
])("%j is refused with the rule", async (settings, rule) => {
  const world = await guildWorld();
  await expect(world.owner.organisations.host("other", settings)).rejects.toThrow(rule);
  expect(world.owner.organisations.hosted()).toHaveLength(1);
});
