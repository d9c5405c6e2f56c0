import { describe, expect, onTestFinished, test } from "vitest";
import { Bot, EVERYONE } from "waku-steward";
import { silentLogger } from "../../src/base/logger.js";
import { goWakuAddresses, StatusUser, statusBackends } from "./status-go.js";

describe.skipIf(statusBackends.length === 0 || goWakuAddresses.length === 0)(
  "the bundled plugins with status-go (needs STEWARD_STATUS_GO and STEWARD_GO_WAKU)",
  { timeout: 400_000 },
  () => {
    test("a member is let in, greeted, echoed harmlessly, sent a long text, moderated and banned", async () => {
      const bot = new Bot({
        dataFolder: false,
        log: silentLogger,
        network: { peers: [goWakuAddresses[1]] },
        organisations: { guild: { name: "The Guild" } },
        plugins: {
          "join-policy": {},
          welcome: {},
          echo: {},
          moderation: { words: { list: "scam" }, links: { action: "ban" } },
        },
      });
      const long = "😀".repeat(5000);
      bot.command("long", ({ reply }) => reply(long));
      bot.command("shout", ({ reply }) => reply(`hear ${EVERYONE}`, { verbatim: true }));
      onTestFinished(() => bot.stop());
      await bot.start();
      const user = await StatusUser.start(statusBackends[0], goWakuAddresses[0]);
      onTestFinished(() => user.logout());
      const { id } = bot.organisations.get("guild");
      await user.join(id);
      const chat = await user.waitFor(() => user.channel(id, "general"));
      const hear = (start) =>
        user.waitForMessage(chat, ({ from, text }) => from === bot.id && text.startsWith(start));
      const ask = async (text, parts = 1) => {
        const sent = await user.send(chat, text);
        return user.waitFor(async () => {
          const replies = (await user.messages(chat)).filter(({ responseTo }) => responseTo === sent.id);
          return replies.length === parts && replies;
        });
      };

      expect(await hear("Welcome to The Guild")).toMatchObject({ mentioned: true });
      expect((await ask("!shout"))[0].mentioned).toBe(true);
      const [echoed] = await ask(`!echo hear ${EVERYONE}`);
      expect([echoed.text.replace("\u2060", ""), echoed.mentioned ?? false]).toEqual([
        `hear ${EVERYONE}`,
        false,
      ]);
      expect((await ask("!long", 2)).map(({ text }) => text).join("")).toBe(long);

      const scam = await user.send(chat, "a scam");
      expect((await hear("@")).text).toContain("mind your words");
      await user.waitFor(async () => (await user.message(scam.id)).deleted);
      await user.send(chat, "see www.example.invalid");
      await user.waitFor(async () => !(await user.community(id)).isMember);
    });
  },
);
