// Compiled by code.test.ts against the built package. Each expected error fails the test if it goes away.
import { type Bot, definePlugin, setting, z } from "waku-steward";
import { testBot } from "waku-steward/testing";

declare const bot: Bot;

bot.on("join-request", (request) => request.accept(request.applicant satisfies string));
// @ts-expect-error A request has no text.
bot.on("join-request", (request) => request.text);
// @ts-expect-error There is no such event.
bot.on("mesage", () => {});
bot.use((event, next) => (event.type === "reaction" ? event.emoji : next()));

bot.command("a", { args: { count: "integer", wait: "duration?", mode: ["on", "off"] } }, ({ args }) => {
  args.count satisfies number;
  args.mode satisfies "on" | "off";
  // @ts-expect-error It may have been left out.
  args.wait satisfies number;
  // @ts-expect-error There is no such argument.
  args.other;
});

// @ts-expect-error The job's data is a number.
bot.job<number>("a", () => {}).after("1m", "one");
// @ts-expect-error The document has no such field.
bot.store({ count: 0 }).data.cont;

const plugin = definePlugin({
  name: "typed",
  settings: z.object({ wait: setting.duration() }),
  setup: (_, { wait }) => wait satisfies number,
});
bot.install(plugin, { wait: "1m" });
// @ts-expect-error Settings are given as they are written.
bot.install(plugin, { wait: 5 });
// @ts-expect-error The same holds in the test kit.
await testBot(plugin, { settings: { wiat: "1m" } });
