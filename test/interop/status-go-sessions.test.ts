import { cpSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { systemClock } from "../../src/base/clock.js";
import { silentLogger } from "../../src/base/logger.js";
import { openCore } from "../../src/messenger/core.js";
import { retireRatchets } from "../../src/messenger/direct/restore.js";
import { createTransport } from "../../src/network/connect.js";
import { MessageType, signApplication } from "../../src/wire/application.js";
import { ChatMessage, ChatType, ContentType } from "../../src/wire/generated/chat.js";
import { contentTopicOf, negotiatedTopic, partitionedTopic } from "../../src/wire/topics.js";
import { scratchFolder } from "../support/folders.js";
import { goWakuAddresses, StatusUser, statusBackends, waitFor } from "./status-go.js";

describe.skipIf(statusBackends.length === 0 || goWakuAddresses.length === 0)(
  "direct sessions with status-go (needs STEWARD_STATUS_GO and STEWARD_GO_WAKU)",
  { timeout: 400_000 },
  () => {
    let user: StatusUser;
    beforeAll(async () => {
      user = await StatusUser.start(statusBackends[0], goWakuAddresses[0]);
    });
    afterAll(() => user?.logout());

    async function start(dataFolder = undefined) {
      const core = openCore({ dataFolder });
      onTestFinished(() => core.close());
      const heard = new Map();
      const delivered = new Set();
      core.messenger.handle(MessageType.CHAT_MESSAGE, ({ payload, topic }) => {
        heard.set(ChatMessage.decode(payload).text, topic);
      });
      core.messenger.direct.onDelivered((_peer, id) => delivered.add(id));
      const settings = { peers: [goWakuAddresses[1]] };
      await core.messenger.start(await createTransport(settings, { clock: systemClock, log: silentLogger }));
      await core.messenger.online(AbortSignal.timeout(60_000));
      return {
        ...core,
        /** Resolves when status-go shows the text and has acknowledged it. */
        async say(text) {
          const fields = { clock: Date.now(), timestamp: Date.now(), text, chatId: user.publicKey };
          const payload = ChatMessage.encode({
            ...fields,
            messageType: ChatType.ONE_TO_ONE,
            contentType: ContentType.TEXT,
          });
          const signed = signApplication(core.identity, MessageType.CHAT_MESSAGE, payload);
          core.messenger.direct.sendReliably(user.publicKey, signed);
          await user.waitForMessage(core.identity.id, text);
          await waitFor(() => delivered.has(signed.id), `the acknowledgement of "${text}"`);
        },
        /** Gives the topic on which the text came, once status-go has marked it delivered. */
        async hear(text) {
          await user.waitUntilDelivered((await user.send(core.identity.id, text)).id);
          return heard.get(text);
        },
        /** Who started each session on which status-go has written. */
        initiators: () =>
          core.db
            .all(
              "SELECT pre_key IN (SELECT public_key FROM pre_keys) AS theirs FROM sessions WHERE heard > 0 ORDER BY seq",
            )
            .map(({ theirs }) => (theirs ? "status-go" : "us")),
      };
    }

    it("starts X3DH after its plain DH, and stays on the partitioned topic until it is invited", async () => {
      const bot = await start();
      const partitioned = partitionedTopic(bot.identity.id);
      expect([await bot.hear("one"), await bot.hear("two")]).toEqual([partitioned, partitioned]);
      expect(bot.initiators()).toEqual(["us"]);
      await bot.say("three");
      expect(await bot.hear("four")).toBe(contentTopicOf(negotiatedTopic(bot.identity, user.publicKey)));
    });

    it("accepts its X3DH, and goes on through a restart and a new pre-key", async () => {
      const dataFolder = scratchFolder();
      let bot = await start(dataFolder);
      await bot.say("one");
      expect(await bot.hear("two")).toBe(contentTopicOf(negotiatedTopic(bot.identity, user.publicKey)));
      expect(bot.initiators()).toEqual(["status-go"]);

      await bot.close();
      const missed = await user.send(bot.identity.id, "while stopped");
      bot = await start(dataFolder);
      await user.waitUntilDelivered(missed.id);
      await bot.say("three");
      expect(bot.initiators()).toEqual(["status-go"]);

      bot.db.run("UPDATE pre_keys SET created_at_ms = 0");
      await bot.close();
      bot = await start(dataFolder);
      expect(await bot.hear("four")).toBeDefined();
      await bot.say("five");
      expect(await bot.hear("six")).toBeDefined();
      expect(bot.db.all("SELECT 1 FROM pre_keys")).toHaveLength(2);
      expect(bot.initiators().length).toBeGreaterThan(1);
    });

    it("goes on after a restore from an old backup, with both sides writing at once", async () => {
      const dataFolder = scratchFolder();
      const backup = join(scratchFolder(), "copy");
      let bot = await start(dataFolder);
      await bot.hear("one");
      await bot.close();
      cpSync(dataFolder, backup, { recursive: true });
      bot = await start(dataFolder);
      await bot.say("two");
      await bot.hear("three");
      await bot.close();

      const restored = openCore({ dataFolder: backup });
      retireRatchets(restored.db);
      await restored.close();
      bot = await start(backup);
      const [topic] = await Promise.all([bot.hear("four"), bot.say("five")]);
      expect(topic).toBeDefined();
      await bot.say("six");
      expect(await bot.hear("seven")).toBeDefined();
    });
  },
);
