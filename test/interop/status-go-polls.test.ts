import { describe, expect, it, onTestFinished } from "vitest";
import { Bot } from "waku-steward";
import { silentLogger } from "../../src/base/logger.js";
import { countsIn } from "../plugins/polls/world.js";
import { startAnvil } from "../support/anvil.js";
import { scratchFolder } from "../support/folders.js";
import { goWakuAddresses, Reaction, StatusUser, statusBackends } from "./status-go.js";

describe.skipIf(statusBackends.length === 0 || goWakuAddresses.length === 0)(
  "chat polls with status-go (needs STEWARD_STATUS_GO and STEWARD_GO_WAKU)",
  { timeout: 400_000 },
  () => {
    it("a member opens polls, votes, also by tokens and while the bot is down, and receives the results", async () => {
      const anvil = await startAnvil();
      onTestFinished(() => anvil.stop());
      const token = await anvil.deployToken({ decimals: 6 });
      const dataFolder = scratchFolder();
      async function startBot() {
        const bot = new Bot({
          dataFolder,
          log: silentLogger,
          network: { peers: [goWakuAddresses[1]] },
          chains: { [anvil.chainId]: { rpc: anvil.rpc } },
          organisations: { forum: { access: "open", channels: { general: {} } } },
          plugins: { polls: { token: { chainId: anvil.chainId, address: token.address } } },
        });
        onTestFinished(() => bot.stop());
        await bot.start();
        return bot;
      }
      const bot = await startBot();
      const user = await StatusUser.start(statusBackends[0], goWakuAddresses[0]);
      onTestFinished(() => user.logout());
      const { id } = bot.organisations.get("forum");
      await user.join(id);
      const chat = await user.waitFor(() => user.channel(id, "general"));
      const hear = async (test) =>
        (await user.waitForMessage(chat, (message) => message.from === bot.id && test(message))).text;
      async function ask(text) {
        const sent = await user.send(chat, text);
        return hear(({ responseTo }) => responseTo === sent.id);
      }
      const resultOf = async (number) =>
        countsIn(await hear(({ text }) => text.startsWith(`Poll #${number} has closed:`)));

      expect(await ask("!poll Lunch? | Pizza | Sushi")).toContain("1. Pizza\n2. Sushi");
      const vote = await user.send(chat, "!vote 1");
      const reaction = await user.waitFor(async () => (await user.reactions(chat, vote.id))[0]);
      expect(reaction).toMatchObject({ from: bot.id, emojiId: Reaction.thumbsUp });
      expect(countsIn(await ask("!results"))).toEqual({ Pizza: "1", Sushi: "0" });
      await user.send(chat, "!vote SUSHI");
      await user.send(chat, "!close");
      expect(await resultOf(1)).toEqual({ Pizza: "0", Sushi: "1" });

      await token.setBalance(user.walletAddress, 12_500_000n);
      expect(await ask("!poll 30s weight=tokens Fund it? | Yes | No")).toContain("Weighted by TST");
      await bot.stop({ crash: true });
      const sent = await user.send(chat, "!vote yes");
      await user.waitFor(async () => (await user.message(sent.id)).outgoingStatus === "sent");
      await startBot();
      expect(await resultOf(2)).toEqual({ Yes: "12.5 TST", No: "0 TST" });
    });
  },
);
