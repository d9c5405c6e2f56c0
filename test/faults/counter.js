// A plugin whose every effect can be counted afterwards. The pauses spread a handler's effects over several
// commits, so that a fault can fall between any two.
const pause = () => new Promise((resolve) => setTimeout(resolve, Math.random() * 20));

export default {
  name: "counter",
  setup(bot) {
    const store = bot.store({ count: 0 });
    const tallies = bot.collection("tallies");
    const count = (name) => tallies.update(name, (before = 0) => before + 1);
    const finish = bot.job("finish", async ({ data }) => {
      count("jobs");
      await pause();
      await bot.send(data.chatId, { text: "job", replyTo: data.id });
    });
    bot.command("count", async (ctx) => {
      if (ctx.replayed) console.log("replayed");
      const number = await store.update((data) => ++data.count);
      await pause();
      await ctx.reply(`count ${number}`);
      await pause();
      count("handled");
      await pause();
      finish.after(0, { chatId: ctx.chatId, id: ctx.id });
      await ctx.reply("done");
    });
    bot.on("member-joined", () => void count("joined"));
    bot.command("totals", (ctx) => {
      const [handled, jobs, joined] = ["handled", "jobs", "joined"].map((name) => tallies.get(name) ?? 0);
      return ctx.reply(JSON.stringify({ count: store.data.count, handled, jobs, joined }));
    });
    bot.command("collect", (ctx) => {
      globalThis.gc();
      return ctx.reply(
        JSON.stringify({ ...process.memoryUsage(), resources: process.getActiveResourcesInfo().length }),
      );
    });
  },
};
