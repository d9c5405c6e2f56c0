// The four-line bot, and a client that talks to it over the embedded node.
import { Bot, Client } from "waku-steward";

const bot = new Bot({ name: "Echo Bot", dataFolder: false });
bot.on("message", (message) => message.reply(message.text));
await bot.start();

const visitor = new Client({ network: { peers: bot.client.status().transport?.peers.slice(0, 1) ?? [] } });
await visitor.start();
await visitor.chats.send(bot.id, "Is anybody there?");
console.log(`The bot answered: ${(await visitor.next("message")).text}`);

await visitor.stop();
await bot.stop();
