import { describe, expect, test } from "vitest";
import { fromHex } from "../../src/base/bytes.js";
import { publicRoute } from "../../src/organisation/topics.js";
import { MessageType } from "../../src/wire/application.js";
import { DeleteMemberMessages } from "../../src/wire/generated/organisation.js";
import { chatKeyOf } from "../../src/wire/key-forms.js";
import { forge, forgeRequest, guildWorld, responsesTo, textsOf } from "./world.js";

test("a banned key gets no grant, by policy or by hand, until it is unbanned", async () => {
  const world = await guildWorld({ access: "open" });
  const bob = await world.applicant("Bobby");
  await world.hosted.ban(bob.id);
  await world.settle();
  expect(bob.guild.membership).toBe("banned");
  await expect(bob.guild.join()).rejects.toThrow(/banned/);
  await expect(bob.guild.send("general", "hi")).rejects.toThrow(/banned/);
  forgeRequest(bob, world.hosted.id);
  await world.settle();
  expect(responsesTo(world.network, bob).at(-1)).toMatchObject({ accepted: false, grant: { length: 0 } });
  await expect(world.hosted.accept(bob.id)).rejects.toThrow(/banned/);
  await expect(world.hosted.invite(bob.id)).rejects.toThrow(/banned/);

  await world.hosted.unban(bob.id);
  await world.settle();
  expect([world.hosted.roleOf(bob.id), bob.guild.membership]).toEqual([undefined, "outsider"]);
  await bob.guild.join();
  await world.settle();
  expect(bob.guild.membership).toBe("member");
});

test("a change to several people is made for all or for none", async () => {
  const world = await guildWorld();
  const [alice, bob] = [await world.start("Alice"), await world.start("Bobby")];
  await world.hosted.ban(bob.id);
  await expect(world.hosted.invite([alice.id, bob.id])).rejects.toThrow(/banned/);
  await world.settle();
  expect([world.hosted.info().memberCount, alice.organisations.list(), textsOf(alice)]).toEqual([1, [], []]);
});

describe.each([false, true])("private: %s", (secret) => {
  test("a member's messages are erased everywhere, by the owner or an admin and by nobody else", async () => {
    const world = await guildWorld({ private: secret });
    const [alice, bob] = [await world.member("Alice"), await world.member("Bobby")];
    const posts = [];
    for (const text of ["one", "two", "three"]) posts.push(await bob.guild.send("general", text));
    const left = () =>
      [world.owner, alice, bob].map(
        (client) => client.chats.history(posts[0].chatId).filter(({ deleted }) => !deleted).length,
      );
    await world.settle();
    await expect(alice.chats.delete(posts[0].id)).rejects.toThrow(/Only the owner and the admins/);
    const payload = DeleteMemberMessages.encode({
      clock: Math.floor(world.clock.now() / 1000),
      communityId: fromHex(world.hosted.id),
      memberId: bob.id,
    });
    forge(
      await world.start("Mallory"),
      publicRoute(world.hosted.id),
      MessageType.DELETE_MEMBER_MESSAGES,
      payload,
    );
    await world.settle();
    expect(left()).toEqual([3, 3, 3]);

    await world.hosted.setRole(alice.id, "admin");
    await world.settle();
    await alice.chats.delete(posts[0].id);
    await alice.guild.deleteMessages(bob.id, { messageIds: [posts[1].id] });
    await world.settle();
    expect(left()).toEqual([1, 1, 1]);
    await world.hosted.ban(bob.id, { deleteMessages: true });
    await world.settle();
    expect(left()).toEqual([0, 0, 0]);
  });

  test("an admin's kick and ban are applied by the owner, and logged", async () => {
    const world = await guildWorld({ private: secret });
    const [alice, bob] = [await world.member("Alice"), await world.member("Bobby")];
    await expect(alice.guild.kick(bob.id)).rejects.toThrow(/Only the owner and the admins/);
    await world.hosted.setRole(alice.id, "admin", { reason: "trusted" });
    await world.settle();
    await alice.guild.kick(bob.id);
    await alice.guild.ban(bob.id);
    await world.settle();
    expect(world.hosted.bans()).toEqual([{ key: bob.id, name: "Bobby" }]);
    expect(world.hosted.audit({ limit: 3 })).toMatchObject([
      { actor: alice.id, action: "ban", target: bob.id },
      { actor: alice.id, action: "kick", target: bob.id },
      { actor: "owner", action: "set-role", target: alice.id, detail: "admin", reason: "trusted" },
    ]);
  });
});

test("an admin named in the settings joins without approval", async () => {
  const world = await guildWorld({ access: "on-request" });
  const alice = await world.outsider("Alice");
  await world.reconfigure({ admins: [chatKeyOf(alice.id)] });
  await alice.guild.join();
  await world.settle();
  expect(alice.guild.roleOf(alice.id)).toBe("admin");
});

test("a member is found by any key form, a prefix or a unique name", async () => {
  const world = await guildWorld();
  const [alice] = [await world.member("Alice"), await world.member("Twins"), await world.member("twins")];
  for (const text of [
    alice.id,
    alice.id.slice(0, 14),
    chatKeyOf(alice.id),
    chatKeyOf(alice.id).slice(0, 14),
    "@ALICE",
  ]) {
    expect(world.hosted.findMember(text).key).toBe(alice.id);
  }
  expect(() => world.hosted.findMember("Twins")).toThrow(/fits 2 people/);
  expect(() => world.hosted.findMember("Ali")).toThrow(/Nobody/);
  expect(world.hosted.members({ search: "twi", limit: 1 })).toMatchObject({ total: 2, items: { length: 1 } });
});
