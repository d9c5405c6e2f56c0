import { describe, expect, test } from "vitest";
import { DAY_MS } from "../../src/base/clock.js";
import { guildWorld, textsOf } from "./world.js";

describe.each([{ private: false }, { private: true }])("an on-request organisation, %o", (settings) => {
  test("someone asks, is accepted with a grant, posts and gets a reply", async () => {
    const world = await guildWorld(settings);
    const alice = await world.applicant("Alice");
    expect(alice.guild.membership).toBe("requested");
    expect(world.owner.events("join-request")).toMatchObject([{ applicant: alice.id, name: "Alice" }]);

    expect(await world.hosted.accept(alice.id)).toEqual([{ applicant: alice.id, outcome: "accepted" }]);
    await world.settle();
    await alice.guild.joined();
    expect(alice.guild.grant().expiresAtMs - world.clock.now()).toBeGreaterThan(6.9 * DAY_MS);
    await alice.guild.send("general", "hello");
    await world.settle();
    await world.owner.chats.reply(world.owner.events("message")[0], "welcome");
    await world.settle();
    expect(alice.events("message")).toMatchObject([
      { text: "welcome", replyTo: world.owner.events("message")[0].id },
    ]);
    expect(world.hosted.members().items.map(({ name }) => name)).toEqual(["The Owner", "Alice"]);
  });

  test("someone declined is told so, and cannot post", async () => {
    const world = await guildWorld(settings);
    const bob = await world.applicant("Bobby");
    await world.hosted.decline(bob.id);
    await world.settle();
    await expect(bob.guild.joined()).rejects.toThrow(/declined/);
    await expect(bob.chats.send(world.hosted.channel("general").chatId, "hi")).rejects.toThrow();
    expect(world.hosted.roleOf(bob.id)).toBeUndefined();
  });

  test("a request can be taken back, and a member can leave and return", async () => {
    const world = await guildWorld(settings);
    const alice = await world.applicant("Alice");
    await alice.guild.leave();
    await world.settle();
    expect(world.hosted.requests().total).toBe(0);
    for (let round = 0; round < 2; round++) {
      await alice.guild.join();
      await world.settle();
      await world.hosted.accept(alice.id);
      await world.settle();
      expect(alice.guild.membership).toBe("member");
      await alice.guild.leave();
      await world.settle();
      expect([alice.guild.membership, world.hosted.roleOf(alice.id)]).toEqual(["left", undefined]);
    }
  });

  test("a request sent while the owner was down is answered from history", async () => {
    const world = await guildWorld(settings);
    const alice = await world.outsider("Alice");
    await world.owner.stop({ crash: true });
    await alice.guild.join();
    await world.settle();
    await alice.stop();
    await world.restartOwner({ downMs: DAY_MS });
    expect(world.hosted.requests().items).toMatchObject([{ applicant: alice.id }]);
  });

  test("a kicked member notices, and the others go on", async () => {
    const world = await guildWorld(settings);
    const [alice, bob] = [await world.member("Alice"), await world.member("Bobby")];
    await world.hosted.kick(bob.id, { reason: "spam" });
    await world.settle();
    expect(bob.events("membership").at(-1)).toMatchObject({ membership: "removed", previous: "member" });
    expect(alice.events("member-left")).toMatchObject([{ member: bob.id }]);
    await alice.guild.send("general", "after");
    await world.settle();
    expect(textsOf(world.owner)).toEqual(["after"]);
    expect(textsOf(bob)).toEqual(settings.private ? [] : ["after"]);
  });

  test("an invited person joins only on accepting", async () => {
    const world = await guildWorld({ ...settings, access: "invitation-only" });
    await expect((await world.outsider("Bobby")).guild.join()).rejects.toThrow(/invitation-only/);
    const alice = await world.start("Alice");
    await world.hosted.invite(alice.id);
    await world.settle();
    const [invitation] = alice.organisations.list();
    expect([invitation.name, invitation.membership]).toEqual(["The Guild", "invited"]);
    expect(textsOf(alice)[0]).toContain(world.hosted.link);
    await alice.organisations.join(invitation.link);
    await world.settle();
    await invitation.send("general", "thanks");
    await world.settle();
    expect(textsOf(world.owner)).toEqual(["thanks"]);
  });
});
