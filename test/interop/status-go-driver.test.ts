// Checks the driver itself, between status-go users only, so that a failure elsewhere points at our code.
import { execFileSync } from "node:child_process";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import {
  Access,
  ContentType,
  goWakuAddresses,
  Reaction,
  RequestState,
  StatusUser,
  statusBackends,
} from "./status-go.js";

const PNG = Buffer.from(
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==",
  "base64",
);
const control = process.env.STEWARD_GO_WAKU_CONTROL;

describe.skipIf(statusBackends.length < 3 || goWakuAddresses.length === 0)(
  "status-go users through go-waku (needs three STEWARD_STATUS_GO, and STEWARD_GO_WAKU)",
  { timeout: 300_000 },
  () => {
    const [tcp, webSocket] = goWakuAddresses;
    let owner: StatusUser;
    let member: StatusUser;

    beforeAll(async () => {
      [owner, member] = await Promise.all([
        StatusUser.start(statusBackends[0], tcp, { name: "The Owner" }),
        StatusUser.start(statusBackends[1], tcp, { name: "The Member" }),
      ]);
    });
    afterAll(() => Promise.all([owner?.logout(), member?.logout()]));

    async function befriend(asker, asked) {
      if ((await asker.contact(asked.publicKey))?.mutual) return;
      await asker.sendContactRequest(asked.publicKey);
      await asked.acceptContactRequest(asker.publicKey);
      await asker.waitUntilMutual(asked.publicKey);
    }

    async function converse(communityId, user) {
      const chat = await user.channel(communityId, "general");
      const question = await user.send(chat, "question");
      expect((await owner.waitForMessage(chat, "question")).from).toBe(user.publicKey);
      await owner.send(chat, "answer", { replyTo: question.id });
      expect((await user.waitForMessage(chat, "answer")).responseTo).toBe(question.id);
    }

    it("finds an open community in Store, joins, posts and leaves", async () => {
      const { id } = await owner.createCommunity();
      await member.join(id);
      await converse(id, member);
      await member.leave(id);
      await owner.waitFor(async () => !(await owner.members(id)).includes(member.publicKey));
    });

    it("joins an encrypted community on request, and is kicked", async () => {
      const { id, encrypted } = await owner.createCommunity({ access: Access.onRequest, encrypted: true });
      expect(encrypted).toBe(true);
      await Promise.all([member.join(id), owner.acceptRequest(id, member.publicKey)]);
      await member.waitFor(() => member.channel(id, "general"));
      await converse(id, member);
      await owner.kick(id, member.publicKey);
      await member.waitFor(async () => !(await member.community(id)).joined);
    });

    it("acts as an admin, and is banned", async () => {
      const { id } = await owner.createCommunity();
      await member.join(id);
      await owner.addRole(id, member.publicKey);
      await member.waitFor(async () => (await member.community(id)).canManageUsers);
      await member.createChannel(id, "news");
      const news = await owner.waitFor(() => owner.channel(id, "news"));
      await member.deleteChannel(id, news);
      await owner.waitFor(async () => Object.keys((await owner.community(id)).chats).length === 1);
      await owner.ban(id, member.publicKey);
      await member.waitFor(async () => !(await member.community(id)).isMember);
      await owner.unban(id, member.publicKey);
    });

    it("cancels a request, and the owner declines the next", async () => {
      const { id } = await owner.createCommunity({ access: Access.onRequest });
      // A cancellation carries the description's clock, which is too low until the first edit.
      await owner.createChannel(id, "news");
      await member.waitFor(async () => (await member.fetchCommunity(id))?.clock > Date.now() / 1000);
      const request = await member.requestToJoin(id);
      await owner.waitForRequest(id, member.publicKey);
      await member.cancelRequest(request.id);
      expect((await member.myRequest(id)).state).toBe(RequestState.cancelled);
      await owner.waitFor(async () => (await owner.rpc("canceledRequestsToJoinForCommunity", id))?.length);
      await member.requestToJoin(id);
      await owner.declineRequest(id, member.publicKey);
      expect(await owner.rpc("declinedRequestsToJoinForCommunity", id)).toHaveLength(1);
    });

    it("exchanges direct messages, a reaction, an edit, a delete, an image and an invitation", async () => {
      await befriend(member, owner);
      const { id } = await member.send(owner.publicKey, "hello");
      await owner.waitForMessage(member.publicKey, "hello");
      await member.waitUntilDelivered(id);
      const reaction = await owner.react(member.publicKey, id, Reaction.laugh);
      await member.waitFor(async () => (await member.reactions(owner.publicKey, id)).length === 1);
      await owner.retractReaction(reaction.id);
      await member.waitFor(async () => (await member.reactions(owner.publicKey, id)).length === 0);
      await member.edit(id, "hello again");
      expect((await owner.waitForMessage(member.publicKey, "hello again")).id).toBe(id);
      await member.delete(id);
      await owner.waitFor(async () => (await owner.message(id)).deleted);
      await member.sendImage(owner.publicKey, PNG);
      await owner.waitForMessage(member.publicKey, (message) => message.contentType === ContentType.image);
      const community = await owner.createCommunity();
      await owner.invite(community.id, member.publicKey);
      await member.waitForMessage(owner.publicKey, (message) => message.text.includes("status.app/c/"));
    });

    it("talks in a group of three, one of them on WebSocket", async () => {
      const third = await StatusUser.start(statusBackends[2], webSocket, { name: "The Third" });
      await Promise.all([befriend(member, owner), befriend(third, owner)]);
      const group = await owner.createGroup("Three", [member.publicKey]);
      await owner.addToGroup(group, [third.publicKey]);
      await third.waitFor(() => third.chat(group));
      await third.send(group, "all here");
      await Promise.all([owner, member].map((user) => user.waitForMessage(group, "all here")));
      await owner.removeFromGroup(group, third.publicKey);
      await member.waitFor(async () => (await member.chat(group)).members.length === 2);
      await member.leaveGroup(group);
      await owner.waitFor(async () => (await owner.chat(group)).members.length === 1);
      await third.logout();
    });

    it("reads what it missed while logged out", async () => {
      const { id } = await owner.createCommunity();
      await member.join(id);
      const chat = await member.channel(id);
      await member.logout();
      await owner.send(chat, "while away");
      await member.login();
      await member.waitForMessage(chat, "while away");
    });

    it.skipIf(!control)("carries on after the node restarts with its history", async () => {
      const { id } = await owner.createCommunity();
      await member.waitFor(() => member.fetchCommunity(id));
      execFileSync(control, ["restart"]);
      await Promise.all([owner.connect(), member.connect()]);
      const third = await StatusUser.start(statusBackends[2], tcp);
      await third.join(id);
      await third.logout();
    });

    it("joins and posts as a light client", async () => {
      const light = await StatusUser.start(statusBackends[2], tcp, { name: "The Light", light: true });
      const { id } = await owner.createCommunity();
      await light.join(id);
      await converse(id, light);
      await light.logout();
    });
  },
);
