import { definePlugin } from "waku-steward";

/** Counts how often its handler runs for each numbered post, and answers `!tally` with the totals. */
export default definePlugin({
  name: "tally",
  setup(bot) {
    const runs: number[] = [];
    bot.on("message", ({ text }) => {
      const number = Number(text.match(/^Post (\d+)/)?.[1] ?? -1);
      if (number >= 0) runs[number] = (runs[number] ?? 0) + 1;
    });
    bot.command("tally", (ctx) => {
      const once = runs.filter((count) => count === 1).length;
      return ctx.reply(`${once} once, ${runs.filter((count) => count > 1).length} again`);
    });
  },
});
