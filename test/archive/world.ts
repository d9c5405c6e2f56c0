import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { DAY_MS } from "../../src/base/clock.js";
import { guildWorld } from "../organisation/world.js";
import { scratchFolder } from "../support/folders.js";
import { staticHost } from "../support/static-host.js";

/** The paths of all files under a folder. */
export const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, encoding: "utf8" })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile());

/** Whether any file under a folder holds this text or these bytes. */
export const exposes = (folder, secret) =>
  filesIn(folder).some((path) => readFileSync(path).includes(secret));

/** The undeleted texts of a channel in a client's history. */
export const historyOf = (client, channel = "general") =>
  client.chats
    .history(
      client.organisations
        .list()
        .find(({ name }) => name === "The Guild")
        .channel(channel).chatId,
      { limit: 1000 },
    )
    .filter(({ deleted }) => !deleted)
    .map(({ text }) => text);

/** A guild whose archive is served on loopback. */
export async function archiveWorld(settings = {}, options = {}) {
  const world = await guildWorld(settings, options);
  const folder = scratchFolder();
  const host = await staticHost(folder);
  return Object.assign(world, {
    folder,
    host,
    async write(more = {}) {
      const written = await world.owner.archive.write("guild", { folder, url: host.url, ...more });
      await world.settle(0);
      return written;
    },
    async say(person, text, channel = "general") {
      const message = await person.organisations.get(world.hosted.id).send(channel, text);
      await world.settle(10);
      return message;
    },
    /** Store loses everything, and gets a new description. */
    async storeForgets() {
      await world.settle(1000);
      world.network.forgetHistory();
      await world.hosted.broadcast();
      await world.settle();
    },
    /** Retention takes all of the owner's history. */
    async ownerForgets() {
      world.owner.configure({ name: "The Owner", retention: { maxAgeMs: 1 } });
      await world.clock.stall(DAY_MS);
      world.owner.configure({ name: "The Owner" });
    },
    read: (person, more = {}) => person.archive.read(person.guild, { from: host.url, ...more }),
  });
}
