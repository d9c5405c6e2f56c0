// A bot owns an organisation and decides who joins; a member joins by its link and gives a command.
import { Bot, Client } from "waku-steward";

const bot = new Bot({
  dataFolder: false,
  organisations: { guild: { name: "The Guild", access: "on-request" } },
});
bot.on("join-request", (request) => (request.name ? request.accept() : request.decline("gave no name")));
bot.command("members", (ctx) => ctx.reply(`We are ${ctx.organisation?.info().memberCount}.`));
await bot.start();

const peers = bot.client.status().transport?.peers.slice(0, 1) ?? [];
const member = new Client({ name: "New Member", network: { peers } });
await member.start();
const guild = await member.organisations.join(bot.organisations.get("guild").link);
await guild.joined();
await guild.send("general", "!members");
console.log(`${guild.name} says: ${(await member.next("message")).text}`);

await member.stop();
await bot.stop();
