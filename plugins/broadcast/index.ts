import { definePlugin, setting, z } from "waku-steward";

export default definePlugin({
  name: "broadcast",
  description: "Publishes each organisation's description on its schedule",
  settings: z.object({ admins: setting.list(setting.key()) }),
  setup(bot, { admins }) {
    const hosted = bot.organisations.hosted();
    if (hosted.length === 0) return;
    for (const organisation of hosted) {
      const when = organisation.settings?.broadcast ?? "every 1h";
      bot.schedule(organisation.key ?? organisation.id, when, () => organisation.broadcast());
    }
    const description = "Publishes the organisation's description now";
    bot.command("broadcast", { description, role: "admin", allow: admins }, async (ctx) => {
      // An admin of one organisation has no say in another.
      const chosen = hosted.filter(({ id }) => (ctx.organisationId ?? id) === id);
      if (chosen.length === 0) return ctx.reply("I do not own this organisation.");
      await Promise.all(chosen.map((organisation) => organisation.broadcast()));
      return ctx.reply(`Published ${chosen.map(({ name }) => name).join(", ")}.`);
    });
  },
});
