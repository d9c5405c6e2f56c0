import { describe, expect, test } from "vitest";
import { HOUR_MS, MINUTE_MS } from "../../src/base/clock.js";
import { isStewardError } from "../../src/base/errors.js";
import { seededRandom } from "../../src/base/random.js";
import { forgePost, guildWorld } from "./world.js";

const SEEDS = Array.from({ length: Number(process.env.STEWARD_SEEDS ?? 4) }, (_, index) => index + 1);
const FAULTS = { drop: 0.1, lose: 0.05, repeat: 0.2, jitterMs: 3000 };

describe.each([false, true])("random joins, leaves, kicks, bans and restarts (private: %s)", (secret) => {
  test.each(SEEDS)("seed %i: members converge, and outsiders neither post nor read", async (seed) => {
    const random = seededRandom(seed);
    const choose = (items) => items[Math.floor(random() * items.length)];
    const world = await guildWorld(
      { private: secret, channels: { general: {}, staff: { private: true } } },
      { seed },
    );
    const { id } = world.hosted;
    const [general, staff] = ["general", "staff"].map((name) => world.hosted.channel(name).chatId);
    const people = [];
    for (let n = 0; n < 6; n++) people.push(await world.outsider(`Person ${n}`, { onDisk: true }));
    const guildOf = (person) => person.organisations.get(id);
    /** Each secret text, with those who were in its channel at any time since: a newcomer reads the past. */
    const secrets = new Map();
    const inside = (chatId) => world.hosted.members({ channel: chatId }).items.map(({ key }) => key);

    const actions = [
      (person) => guildOf(person).join(),
      (person) => guildOf(person).join(),
      () => world.hosted.accept(world.hosted.requests().items.map(({ applicant }) => applicant)),
      (person) => world.hosted.decline(person.id),
      (person) => guildOf(person).leave(),
      (person) => world.hosted.invite(person.id, { channel: choose([undefined, staff]) }),
      (person) => world.hosted.kick(person.id, { channel: choose([undefined, staff]) }),
      (person) => (random() < 0.4 ? world.hosted.ban(person.id) : world.hosted.unban(person.id)),
      (person) => person.chats.send(choose([general, staff]), "chatter"),
      async (_, step) => {
        const chatId = choose(secret ? [general, staff] : [staff]);
        secrets.set(`secret ${step}`, { chatId, readers: new Set() });
        await world.hosted.send(chatId, `secret ${step}`);
      },
      async (person) => {
        people[people.indexOf(person)] = await person.restart({ downMs: random() * 20_000 });
      },
      () => world.restartOwner({ downMs: random() * 20_000 }),
    ];
    const noteReaders = () => {
      for (const { chatId, readers } of secrets.values()) for (const key of inside(chatId)) readers.add(key);
    };
    world.network.faults = FAULTS;
    for (let step = 0; step < 80; step++) {
      await choose(actions)(choose(people), step).catch((error) => {
        if (!isStewardError(error, "NOT_ALLOWED", "NOT_FOUND")) throw error;
      });
      noteReaders();
      await world.settle(random() * 4000);
    }

    world.network.faults = {};
    for (let round = 0; round < 3; round++) {
      await world.hosted.broadcast();
      await world.settle(HOUR_MS / 2);
      await world.hosted.accept(world.hosted.requests().items.map(({ applicant }) => applicant));
      noteReaders();
    }
    const members = inside(general);
    for (const person of people) {
      const guild = guildOf(person);
      expect(guild.membership, person.name).toMatch(
        members.includes(person.id) ? /^(member|invited)$/ : /^(outsider|declined|left|removed|banned)$/,
      );
      if (guild.membership === "member") {
        expect(
          guild
            .members()
            .items.map(({ key }) => key)
            .sort(),
        ).toEqual(members.toSorted());
        expect(guild.mayPost(person.id, staff)).toBe(inside(staff).includes(person.id));
        await guild.send(general, `member ${person.id}`);
      }
      for (const chatId of [general, staff].filter((chat) => !inside(chat).includes(person.id))) {
        forgePost(person, chatId, "intruder");
        const groupId = chatId === staff ? `0x${Buffer.from(staff).toString("hex")}` : id;
        if (person.core.messenger.groupKeys.current(groupId))
          forgePost(person, chatId, "intruder", { groupId });
      }
    }
    await world.settle(MINUTE_MS);

    const joined = people.filter((person) => guildOf(person).membership === "member");
    for (const client of [world.owner, ...people]) {
      const texts = [general, staff].flatMap((chatId) =>
        client.chats.history(chatId, { limit: 1000 }).map(({ text }) => text),
      );
      expect(texts.filter((text) => secrets.get(text)?.readers.has(client.id) === false)).toEqual([]);
      if (client !== world.owner && !joined.includes(client)) continue;
      expect(texts).not.toContain("intruder");
      expect(texts.filter((text) => text.startsWith("member "))).toHaveLength(joined.length);
    }
  });
});
