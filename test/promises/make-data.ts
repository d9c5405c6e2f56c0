// `npm run fixture` writes test/promises/data/vN for the current data version. One that exists is never made again.
import { existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Client } from "waku-steward";
import { backUp } from "../../src/admin/backup/backup.js";
import { MIGRATIONS } from "../../src/storage/migrations/index.js";
import { contentsOf, PASSPHRASE, scene } from "./scene.js";

const folder = fileURLToPath(new URL(`data/v${MIGRATIONS.length}`, import.meta.url));
if (existsSync(folder))
  throw new Error(`${folder} exists. Released data is never rewritten: add a migration.`);

const { clock, network, bot, member, settle } = scene(folder, undefined);
const [waiting, banned] = ["Is Waiting", "Is Banned"].map(
  (name) => new Client({ name, clock, transport: network.connect() }),
);
const starting = Promise.all([bot, member, waiting, banned].map((party) => party.start()));
for (let round = 0; round < 20; round++) await settle();
await starting;

const guild = bot.organisations.get("guild");
const joined = await member.organisations.join(guild.link);
for (const other of [waiting, banned]) await other.organisations.join(guild.link);
const steps = [
  () => guild.accept([member.id, banned.id]),
  () => guild.invite(member.id, { channel: "staff" }),
  () => guild.ban(banned.id, { reason: "spam" }),
  () => joined.send("general", "!poll 2h Lunch? | Pizza | Soup"),
  () => joined.send("general", "!vote soup"),
  () => joined.send("general", "!note first"),
  () => joined.send("staff", "!remind the reminder"),
  async () => {
    const { id } = await joined.send("staff", "Café ☕");
    await member.chats.edit(id, "Café ☕, edited");
    await member.chats.react(id, "👍");
  },
  () => member.contacts.request(bot.id, "Hello"),
  () => member.chats.send(bot.id, "a direct message"),
  () => bot.client.contacts.block(banned.id),
  async () => member.chats.send((await member.groups.create("A Group", [bot.id])).id, "in a group"),
  async () =>
    member.conversations.newPrivateConversation(
      await bot.client.conversations.createIntroBundle(),
      "in a conversation",
    ),
  async () => member.chats.send((await member.chats.joinPublic("lobby")).id, "in public"),
  () =>
    backUp({
      dataFolder: join(folder, "bot"),
      file: join(folder, "bot.backup"),
      passphrase: PASSPHRASE,
      clock,
    }),
];
for (const step of steps) {
  await settle();
  await step();
}
await member.stop();
network.faults = { lose: 1, falseAlarm: 1 };
await guild.send("general", "left in the outbox");
await settle();

const contents = { bot: contentsOf(bot.client) };
await Promise.all([bot, waiting, banned].map((party) => party.stop()));
const reopened = new Client({ dataFolder: join(folder, "member"), clock });
contents.member = contentsOf(reopened);
await reopened.stop();
for (const name of ["bot", "member"]) {
  for (const file of readdirSync(join(folder, name)))
    if (file !== "steward.db") rmSync(join(folder, name, file));
}
writeFileSync(
  join(folder, "contents.json"),
  `${JSON.stringify({ stoppedAtMs: clock.now(), ...contents }, undefined, 2)}\n`,
);
console.log(`Wrote ${folder}`);
