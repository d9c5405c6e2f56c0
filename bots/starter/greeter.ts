import { definePlugin, mention, z } from "waku-steward";

export default definePlugin({
  name: "greeter",
  settings: z.strictObject({ greeting: z.string().default("Hello") }),
  setup(bot, { greeting }) {
    const visits = bot.collection<number>("visits");

    bot.command("hello", { description: "Greets you, and counts your visits" }, async (ctx) => {
      const count = (visits.get(ctx.author) ?? 0) + 1;
      visits.set(ctx.author, count);
      await ctx.reply(`${greeting}, ${mention(ctx.author)}! This is visit ${count}.`);
    });
  },
});
