import { describe, expect, it } from "vitest";
import { HOUR_MS, SECOND_MS } from "../../src/base/clock.js";
import { openEvents, signEvent } from "../../src/chat/groups/events.js";
import { MAX_JOINED_GROUPS } from "../../src/chat/groups/intake.js";
import { excess, MAX_GROUP_EVENTS, MAX_GROUP_MEMBERS, replay } from "../../src/chat/groups/rules.js";
import { GroupStore } from "../../src/chat/groups/store.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { MessageType, signApplication } from "../../src/wire/application.js";
import { ChatType, ContentType } from "../../src/wire/generated/chat.js";
import { MembershipUpdateMessage, GroupEventType as Type } from "../../src/wire/generated/group.js";
import { clientWorld } from "../support/clients.js";

const storeOf = (client) => new GroupStore(client.core.db, client.id);
const texts = (client) => client.events("message").map(({ text }) => text);
const keys = (count) => Array.from({ length: count }, () => generateKeyPair().id);

async function trio(options = {}, worldOptions = {}) {
  const world = clientWorld(worldOptions);
  const tick = (ms = SECOND_MS) => world.clock.advance(ms);
  const admin = await world.start("Admin");
  const first = await world.start("First", options);
  const second = await world.start("Second");
  const { id } = await admin.groups.create("Trio", [first.link, second.id]);
  await tick();
  /** Sends `to` the admin's events and these others, as `from`. */
  const forge = async (from, to, events, text = undefined) => {
    const message = text && {
      ...{ text, clock: world.clock.now(), timestamp: 1, chatId: id },
      ...{ messageType: ChatType.PRIVATE_GROUP, contentType: ContentType.TEXT },
    };
    const payload = MembershipUpdateMessage.encode({
      chatId: id,
      events: [...storeOf(admin).events(id), ...events],
      message,
    });
    from.core.messenger.direct.sendReliably(
      to.id,
      signApplication(from.core.identity, MessageType.MEMBERSHIP_UPDATE, payload),
    );
    await tick();
  };
  const event = (by, type, fields, groupId = id) =>
    signEvent(by.core.identity, groupId, { clock: world.clock.now(), type, ...fields });
  return { ...world, tick, admin, first, second, id, forge, event };
}

describe("a private group", () => {
  it("is created, renamed, grown, handed over and left", async () => {
    const { start, tick, admin, first, second, id } = await trio();
    const group = {
      id,
      name: "Trio",
      members: [admin.id, first.id, second.id],
      admins: [admin.id],
      joined: true,
    };
    expect(first.events("group-joined")).toEqual([
      { chatId: id, chatKind: "group", group, addedBy: admin.id },
    ]);
    expect(second.chats.list()).toEqual([{ id, kind: "group", name: "Trio" }]);

    const fourth = await start("Fourth");
    await first.groups.rename(id, "Quartet");
    await first.groups.addMembers(id, [fourth.id]);
    await tick();
    await admin.groups.addAdmins(id, [first.id]);
    await admin.groups.removeAdmin(id);
    await tick();
    await first.groups.removeMember(id, second.id);
    await admin.groups.leave(id);
    await tick();
    await fourth.chats.send(id, "anyone?");
    await tick();
    for (const client of [first, fourth])
      expect(client.groups.list()).toEqual([
        { ...group, name: "Quartet", members: [first.id, fourth.id], admins: [first.id] },
      ]);
    expect([admin, first, second].map(texts)).toEqual([[], ["anyone?"], []]);
    expect(second.events("group-changed").at(-1)).toMatchObject({
      removed: [second.id],
      group: { joined: false },
    });
    expect(second.groups.list()).toEqual([]);
    await expect(second.chats.send(id, "me too")).rejects.toThrow("no longer in that group");

    await fourth.groups.addMembers(id, [second.id]);
    await tick();
    expect(second.events("group-joined").at(-1).addedBy).toBe(fourth.id);
  });

  it("refuses before sending what Status apps would refuse", async () => {
    const { tick, admin, first, second, id } = await trio();
    await expect(first.groups.removeMember(id, second.id)).rejects.toThrow("Only an admin");
    await expect(first.groups.addAdmins(id, [first.id])).rejects.toThrow("Only an admin");
    await expect(admin.groups.addAdmins(id, keys(1))).rejects.toThrow("Only a member can be made");
    await admin.groups.addAdmins(id, [first.id]);
    await tick();
    await expect(admin.groups.removeMember(id, first.id)).rejects.toThrow("Nobody can remove an admin");
    await expect(admin.groups.removeAdmin(id, first.id)).rejects.toThrow("step down");
    await expect(admin.groups.rename(id, " ")).rejects.toMatchObject({ code: "BAD_ARGUMENT" });
    await expect(admin.groups.leave("nowhere")).rejects.toMatchObject({ code: "NOT_FOUND" });
    await expect(admin.groups.addMembers(id, keys(MAX_GROUP_MEMBERS))).rejects.toThrow(/53 members.*50/);
    expect(admin.groups.get(id).members).toHaveLength(3);
  });

  it("survives a crash, and gets what was said meanwhile", async () => {
    const { tick, admin, first, id } = await trio({ onDisk: true });
    await first.stop({ crash: true });
    await admin.groups.rename(id, "Later");
    await admin.chats.send(id, "while you were out");
    const again = await first.restart({ downMs: 60_000 });
    await tick();
    expect(again.groups.get(id).name).toBe("Later");
    expect(texts(again)).toEqual(["while you were out"]);
  });

  it("is joined only when the policy hears the one who added us", async () => {
    const { tick, admin, first, second, id } = await trio({ contacts: "nobody" });
    await first.contacts.request(second.id);
    await second.chats.send(id, "from a contact, who did not add us");
    await tick();
    expect(first.groups.get(id)).toBeUndefined();
    await first.contacts.request(admin.id);
    await second.chats.send(id, "now");
    await tick();
    expect(texts(first)).toEqual(["now"]);
  });

  it.each([1, 2])("ends the same for all after crossing changes under loss (seed %i)", async (seed) => {
    const { network, tick, admin, first, second, id } = await trio({}, { seed });
    Object.assign(network.faults, { lose: 0.5, repeat: 0.3, jitterMs: 4000 });
    const all = [admin, first, second];
    for (const round of [1, 2, 3]) {
      for (const client of all) {
        await client.groups.rename(id, `${client.name} ${round}`);
        await client.chats.send(id, `${client.name} says ${round}`);
      }
      await tick();
    }
    await admin.groups.addAdmins(id, [second.id]);
    await tick(HOUR_MS);
    expect(all.map((client) => client.groups.get(id))).toEqual(all.map(() => admin.groups.get(id)));
    expect(all.map((client) => texts(client).length)).toEqual([6, 6, 6]);
  });
});

describe("a membership event", () => {
  it("counts only if its signer had the right, for this group, and it is unchanged", async () => {
    const { clock, start, admin, first, second, id, forge, event } = await trio();
    const stranger = await start("Stranger");
    const before = first.groups.get(id);
    const tampered = Buffer.from(event(admin, Type.NAME_CHANGED, { name: "Signed" }));
    tampered.write("Forged", tampered.indexOf("Signed"));
    const forged = [
      event(second, Type.ADMINS_ADDED, { members: [second.id] }),
      event(second, Type.MEMBER_REMOVED, { members: [first.id] }),
      event(second, Type.ADMIN_REMOVED, { members: [admin.id] }),
      event(second, Type.CHAT_CREATED, { name: "Mine", clock: 1 }),
      event(stranger, Type.MEMBERS_ADDED, { members: [stranger.id] }),
      event(admin, Type.NAME_CHANGED, { name: "Elsewhere" }, id.replace(/^.{8}/, "00000000")),
      event(admin, Type.NAME_CHANGED, { name: "Future", clock: clock.now() + HOUR_MS }),
      event(admin, Type.MEMBERS_ADDED, { members: ["nobody"] }),
      tampered,
      Buffer.alloc(70),
      Buffer.alloc(3),
    ];
    await forge(second, first, forged, "from a member");
    await forge(stranger, first, forged, "from a stranger");
    expect(first.groups.get(id)).toEqual(before);
    expect(storeOf(first).events(id)).toEqual(storeOf(admin).events(id));
    expect(texts(first)).toEqual(["from a member"]);

    await forge(second, first, [event(second, Type.NAME_CHANGED, { name: "Allowed" })]);
    expect(first.groups.get(id).name).toBe("Allowed");
  });

  it("cannot undo what its signer did, by leaving as of before it", async () => {
    const { clock, tick, first, second, id, forge, event } = await trio();
    const leaving = event(second, Type.MEMBER_REMOVED, { members: [second.id], clock: clock.now() });
    await tick();
    const { members } = await second.groups.addMembers(id, keys(1));
    await tick();
    await forge(second, first, [leaving]);
    expect(first.groups.get(id).members).toEqual(members);
  });

  it("is not believed from someone removed, who dates it from before", async () => {
    const { clock, start, tick, admin, first, second, id, forge, event } = await trio();
    const puppet = await start("Puppet");
    const earlier = clock.now();
    await tick();
    await admin.groups.removeMember(id, second.id);
    await tick();
    const wayBack = [
      event(second, Type.MEMBERS_ADDED, { members: [puppet.id], clock: earlier }),
      event(puppet, Type.MEMBERS_ADDED, { members: [second.id] }),
    ];
    for (const from of [second, puppet]) await forge(from, first, wayBack, "back again");
    expect(first.groups.get(id).members).toEqual([admin.id, first.id]);
    expect(texts(first)).toEqual([]);
  });
});

describe("the bounds of groups", () => {
  it("keep out too many members, a key that is no point, and one group too many", async () => {
    const { tick, admin, first, second, id, forge, event } = await trio();
    await forge(
      second,
      first,
      [event(second, Type.MEMBERS_ADDED, { members: keys(MAX_GROUP_MEMBERS) })],
      "heard",
    );
    await forge(second, first, [event(second, Type.MEMBERS_ADDED, { members: [`0x04${"1".repeat(128)}`] })]);
    expect(first.groups.get(id).members).toHaveLength(3);
    expect(texts(first)).toEqual(["heard"]);

    const roll = replay(id, openEvents(id, storeOf(first).events(id)));
    for (let count = 1; count < MAX_JOINED_GROUPS; count++) storeOf(first).save(`group ${count}`, roll);
    await admin.groups.create("One more", [first.id]);
    await tick();
    expect(first.dropped()).toMatchObject({ "too-many-groups": 1 });
  });

  it("let renames replace each other, and people go from a group whose history is full", () => {
    const creator = generateKeyPair();
    const id = `${"0".repeat(36)}-${creator.id}`;
    let clock = 0;
    const signed = (type, fields) =>
      openEvents(id, [signEvent(creator, id, { clock: ++clock, type, ...fields })])[0];
    const events = [
      signed(Type.CHAT_CREATED, { name: "a" }),
      ...["b", "c"].map((name) => signed(Type.NAME_CHANGED, { name })),
    ];
    expect(replay(id, events)).toMatchObject({ name: "c", events: { length: 2 } });

    const members = keys(1);
    const churn = (count) => signed(count % 2 ? Type.MEMBER_REMOVED : Type.MEMBERS_ADDED, { members });
    const full = replay(id, [
      ...events,
      ...Array.from({ length: MAX_GROUP_EVENTS - 1 }, (_, count) => churn(count)),
    ]);
    const after = (event) => excess(full, replay(id, [...full.events, event]));
    expect(after(signed(Type.MEMBERS_ADDED, { members: keys(1) }))).toMatch(/1002 changes/);
    expect(after(signed(Type.MEMBER_REMOVED, { members }))).toBeUndefined();
    expect(after(signed(Type.MEMBER_REMOVED, { members, image: Buffer.alloc(500_000) }))).toMatch(/limits/);
  });
});
