// A plugin with typed arguments and a stored job, taken through a crash and a day's wait by the test kit.
import assert from "node:assert/strict";
import { definePlugin, formatDuration } from "waku-steward";
import { testBot } from "waku-steward/testing";

const reminders = definePlugin({
  name: "reminders",
  setup(bot) {
    const remind = bot.job<{ chatId: string; text: string }>("remind", ({ data }) =>
      bot.send(data.chatId, `Reminder: ${data.text}`),
    );
    bot.command(
      "remind",
      { args: { wait: "duration", text: "text" }, cooldown: "1m" },
      ({ args, chatId, reply }) => {
        remind.after(args.wait, { chatId, text: args.text });
        return reply(`I will remind you in ${formatDuration(args.wait)}.`);
      },
    );
  },
});

const world = await testBot(reminders);
const member = await world.member("Gardener");
console.log(...(await member.ask("!remind 1d water the plants")));
await world.crash({ down: "23h" });
await world.advance("1h");
const heard = member.heard();
assert.deepEqual(heard, ["Reminder: water the plants"]);
console.log(...heard);
await world.stop();
