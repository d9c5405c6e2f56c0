import { type CommandContext, definePlugin, isStewardError, StewardError } from "waku-steward";
import type { TokenInfo } from "waku-steward/chain";
import { Committer } from "./committer.js";
import { Herald } from "./herald.js";
import { details, heading, news, stateOf, titleOf, tokens } from "./render.js";
import { type Settings, settings as schema } from "./settings.js";

const PROPOSALS_LISTED = 10;

function keyOf({ keyVariable }: Settings): string {
  const key = process.env[keyVariable]?.trim();
  if (key) return key;
  throw new StewardError(
    "BAD_CONFIG",
    `Put the key of the wallet that pays for commits in the environment variable ${keyVariable}, or set \`commit: false\`.`,
  );
}

export default definePlugin({
  name: "voting",
  description: "Announces a voting contract's proposals, and commits their votes",
  settings: schema,
  async setup(bot, settings) {
    const { app, chainId, contract } = settings;
    const { chains } = bot.client;
    if (!chains.has(chainId)) {
      throw new StewardError(
        "BAD_CONFIG",
        `The voting contract is on chain ${chainId}. Set chains.${chainId}.rpc.`,
      );
    }
    const target = bot.channel({ organisation: settings.organisation, channel: settings.channel });
    // Loaded only now, so that checking a configuration does not wait for viem.
    const { Voting, walletFromKey } = await import("waku-steward/chain");
    const voting = new Voting({ app, chainId, contract, chains, network: bot.raw, clock: bot.clock });
    bot.onStop(() => voting.stop());
    const wallet = settings.commit ? walletFromKey(keyOf(settings)) : undefined;
    const committer = wallet && new Committer(bot, voting, wallet, settings);
    const herald = new Herald(bot, voting, `${chainId} ${contract}`);

    let knownToken: TokenInfo | undefined;
    async function getToken(): Promise<TokenInfo> {
      knownToken ??= await voting.getToken();
      return knownToken;
    }

    async function check(): Promise<void> {
      const token = await getToken();
      const unsettled = await herald.unsettled();
      try {
        await herald.announce(unsettled, (room) =>
          bot.send(target().channel, news(room, token, bot.clock.now())),
        );
      } finally {
        if (unsettled[0]) await committer?.run(unsettled[0].endAtMs, token.decimals);
      }
    }

    let last: { checkedAt: string; problem: string } | undefined;
    bot.schedule("check", settings.check, { timeout: false }, async ({ replayed }) => {
      // The chain has moved on since the run that a crash cut short. The next one starts from what is saved.
      if (replayed) return;
      let problem = "";
      try {
        await check();
      } catch (error) {
        if (!isStewardError(error) || error.code === "NOT_RUNNING") throw error;
        problem = error.message;
        if (problem !== last?.problem) bot.log.warn(`Voting is held up, and will be tried again. ${problem}`);
      }
      last = { checkedAt: new Date(bot.clock.now()).toISOString(), problem };
    });

    async function answer(
      command: Pick<CommandContext, "reply">,
      text: () => Promise<string>,
    ): Promise<void> {
      try {
        await command.reply(await text());
      } catch (error) {
        if (isStewardError(error, "NOT_FOUND", "BAD_ARGUMENT")) await command.reply(error.message);
        else if (isStewardError(error, "CHAIN_UNAVAILABLE"))
          await command.reply("The chain cannot be read now. Ask again later.");
        else throw error;
      }
    }

    bot.command(
      "proposals",
      { description: "Lists the newest proposals on chain", cooldown: "5s" },
      (command) =>
        answer(command, async () => {
          const rooms = await voting.getVotingRooms({ limit: PROPOSALS_LISTED });
          return (
            rooms.map((room) => heading(room, bot.clock.now())).join("\n") || "There are no proposals yet."
          );
        }),
    );

    bot.command(
      "proposal",
      { description: "Shows a proposal's totals", args: { id: "integer" }, cooldown: "5s" },
      (command) =>
        answer(command, async () =>
          details(await voting.getVotingRoom(command.args.id), await getToken(), bot.clock.now()),
        ),
    );

    bot.console.table({
      name: "proposals",
      title: "Proposals",
      async rows() {
        const token = await getToken();
        return (await voting.getVotingRooms({ limit: PROPOSALS_LISTED })).map((room) => ({
          ...{ id: room.id, title: titleOf(room), state: stateOf(room, bot.clock.now()) },
          ...{ for: tokens(room.committed.for, token), against: tokens(room.committed.against, token) },
        }));
      },
    });
    bot.console.table({
      name: "commits",
      title: "Commits",
      rows: () => [
        {
          ...{
            wallet: wallet?.address ?? null,
            pending: committer?.pendingHash ?? null,
            gasToday: committer?.gasToday ?? 0,
          },
          ...{ checkedAt: last?.checkedAt ?? null, problem: last?.problem ?? "" },
        },
      ],
    });
  },
});
