import { join } from "node:path";
import { Bot, Client, createLogger, definePlugin } from "waku-steward";
import { ManualClock, MemoryNetwork } from "waku-steward/testing";

export const PASSPHRASE = "a fixture, with throwaway keys";

const notes = definePlugin({
  name: "notes",
  setup(bot) {
    const total = bot.store({ count: 0, since: new Date(0), big: 10n ** 30n });
    const kept = bot.collection("notes");
    const remind = bot.job("remind", ({ data }) => bot.send(data.chatId, data.text));
    bot.command("note", async (ctx) => {
      await total.update((data) => void data.count++);
      kept.set(String(total.data.count), ctx.rest);
      await ctx.reply(`${kept.values().join(", ")} (${total.data.big})`);
    });
    bot.command("remind", (ctx) => remind.after("1h", { chatId: ctx.chatId, text: ctx.rest }));
  },
});

/** A bot and its member on a memory network, with their data in `folder`. Neither is started. */
export function scene(folder, startMs) {
  const clock = new ManualClock(startMs);
  const network = new MemoryNetwork({ clock });
  const transport = network.connect();
  const bot = new Bot({
    name: "The Bot",
    organisations: {
      guild: { name: "The Guild", private: true, channels: { general: {}, staff: { private: true } } },
      club: { access: "open", tags: ["Art"] },
    },
    plugins: { "join-policy": { default: "queue" }, echo: {}, polls: {} },
    ...{
      dataFolder: join(folder, "bot"),
      passphrase: PASSPHRASE,
      clock,
      transport,
      log: createLogger({ level: "error" }),
    },
  }).install(notes);
  const member = new Client({
    name: "A Member",
    dataFolder: join(folder, "member"),
    clock,
    transport: network.connect(),
  });
  return { clock, network, transport, bot, member, settle: () => clock.advance(6000) };
}

/** All that a client holds, as its public API gives it. */
export function contentsOf(client) {
  const contents = {
    id: client.id,
    organisations: client.organisations.list().map((organisation) => ({
      ...organisation.info(),
      members: organisation.members().items,
      bans: organisation.bans(),
      requests: organisation.requests().items,
      audit: organisation.audit().reverse(),
      clock: undefined,
    })),
    contacts: client.contacts.list(),
    groups: client.groups.list(),
    conversations: client.conversations.listConversations(),
    chats: Object.fromEntries(
      client.chats
        .list()
        .map(({ id }) => [
          id,
          client.chats
            .history(id)
            .map((message) => ({ ...message, reactions: client.chats.reactions(message.id) })),
        ]),
    ),
  };
  return JSON.parse(JSON.stringify(contents));
}
