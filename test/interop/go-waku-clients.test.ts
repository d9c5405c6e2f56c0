import { describe, expect, onTestFinished, test } from "vitest";
import { node, range } from "../network/support.js";
import { StatusUser, statusBackends } from "./status-go.js";

describe.skipIf(statusBackends.length < 2)(
  "the embedded node as the only peer of go-waku, inside status-go",
  () => {
    test.each([
      ["relay over TCP", false, 1],
      ["light push and filter over WebSocket", true, 0],
    ])("serves Store, and %s", async (_, light, addressIndex) => {
      const { addresses } = await node();
      const owner = await StatusUser.start(statusBackends[0], addresses[1], { name: "The Owner" });
      onTestFinished(() => owner.logout());
      const { id } = await owner.createCommunity();
      // Started later, it can only find the community in Store.
      const member = await StatusUser.start(statusBackends[1], addresses[addressIndex], {
        name: "The Member",
        light,
      });
      onTestFinished(() => member.logout());
      await member.join(id);

      const chat = await member.channel(id, "general");
      await member.send(chat, "hello");
      expect(await owner.waitForMessage(chat, "hello")).toMatchObject({ text: "hello" });
      const texts = range(10).map((n) => `reply ${n}`);
      await Promise.all(texts.map((text) => owner.send(chat, text)));
      for (const text of texts) expect(await member.waitForMessage(chat, text)).toMatchObject({ text });
    });
  },
);
