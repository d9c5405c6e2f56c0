import { HOUR_MS, MINUTE_MS, SECOND_MS } from "../../dist/src/base/clock.js";
import { contentTopicOf, universalTopic } from "../../dist/src/wire/topics.js";

export const ANSWERS = ["red", "green", "blue"];

export function join(world, person, organisation) {
  world.ledger.set("asked", person, organisation.key);
  const wallets = organisation.key === "vault" ? [person.wallet.privateKey] : undefined;
  return world.view(person, organisation).join({ wallets });
}

/** The admin answers whoever has passed the vault's gate. */
export async function decide(world, acceptChance) {
  const hosted = world.view(world.owner, world.organisations.vault);
  for (const { applicant, state } of hosted.requests({ limit: 500 }).items) {
    if (state !== "waiting") continue;
    const person = world.personOf(applicant);
    const accept = person.steady || world.random() < acceptChance;
    if (accept) world.ledger.set("approved", person, "vault");
    await (accept ? hosted.accept(applicant) : hosted.decline(applicant));
  }
}

export async function command(world, person, chatId, text, more = {}) {
  const { id } = await person.client.chats.send(chatId, text);
  const direct = chatId === world.owner.id;
  const owed = direct || person.steady;
  world.ledger.commands.push({
    person,
    chatId,
    id,
    text,
    direct,
    mustArrive: owed,
    mustReturn: owed,
    ...more,
  });
}

/** Has it undone after a random time, or when the faults end. */
function forAWhile(world, longestMs, what, undo) {
  world.repairs.push({ dueMs: world.elapsedMs + world.random() * longestMs, what, undo });
}

const deviceOf = (world, person) => (world.random() < 0.4 ? world.owner : person);
const chance = (world, highest) => (world.random() < 0.25 ? 0 : world.random() * highest);

/** Of people who are up. Each gets the world, a person and an organisation; `churn` is never for the steady. */
const PEOPLE = [
  { name: "asks to join", weight: 8, act: join },
  {
    name: "leaves",
    weight: 2,
    churn: true,
    act: (world, person, where) => world.view(person, where).leave(),
  },
  {
    name: "asks for an echo",
    weight: 8,
    act: (world, person, { channels }) =>
      command(world, person, channels.general, `!echo call ${world.ledger.commands.length}`),
  },
  {
    name: "asks for an echo directly",
    weight: 3,
    act: (world, person) =>
      command(world, person, world.owner.id, `!echo call ${world.ledger.commands.length}`),
  },
  {
    name: "votes",
    weight: 6,
    act(world, person, { channels }) {
      const answer = world.choose(ANSWERS);
      // A vote dated before its poll opened does not count.
      if (person.adrift) return false;
      return person.steady && command(world, person, channels.general, `!vote ${answer}`, { answer });
    },
  },
  {
    name: "buys or sells the token",
    weight: 2,
    churn: true,
    act(_, person) {
      person.holds = !person.holds;
      Object.assign(person, { everHeld: true, everLacked: true });
    },
  },
];

/** Of the admin, while the owner is up. */
const ADMIN = [
  { name: "decides", weight: 6, act: (world) => decide(world, 0.7) },
  {
    name: "invites",
    weight: 1,
    act(world, person, where) {
      world.ledger.set("invited", person, where.key);
      return world.view(world.owner, where).invite(person.id);
    },
  },
  {
    name: "invites to staff",
    weight: 2,
    act(world, person) {
      for (const place of ["guild", "staff"]) world.ledger.set("invited", person, place);
      return world.view(world.owner, world.organisations.guild).invite(person.id, { channel: "staff" });
    },
  },
  {
    name: "kicks from staff",
    weight: 1,
    act: (world, person) =>
      world.view(world.owner, world.organisations.guild).kick(person.id, { channel: "staff" }),
  },
  {
    name: "kicks",
    weight: 2,
    churn: true,
    act: (world, person, where) => world.view(world.owner, where).kick(person.id),
  },
  {
    name: "bans or unbans",
    weight: 2,
    churn: true,
    async act(world, person, where) {
      const banned = world.ledger.is("banned", person, where.key);
      if (!banned && world.random() < 0.5) return;
      await world.view(world.owner, where)[banned ? "unban" : "ban"](person.id);
      world.ledger.set("banned", person, where.key, !banned);
    },
  },
];

const FAULTS = [
  {
    name: "kill",
    weight: 3,
    act(world, person) {
      const device = deviceOf(world, person);
      world.note(`${device.name} is killed`);
      return device.kill();
    },
  },
  {
    name: "kill at work",
    weight: 4,
    act: (world, person) => deviceOf(world, person).killWhileBusy(Math.floor(world.random() * 8)),
  },
  {
    name: "partition",
    weight: 2,
    act(world, person) {
      const share = chance(world, 0.5);
      const first = deviceOf(world, person);
      const cut = world.devices.filter((device) => device === first || world.random() < share);
      const set = (state) => {
        for (const device of cut) device.cut = state;
      };
      set(true);
      forAWhile(world, MINUTE_MS, `${cut.map(({ name }) => name).join(", ")} cut off`, () => set(false));
    },
  },
  {
    name: "clock jump",
    weight: 1,
    act(world, person) {
      const device = deviceOf(world, person);
      const reachMs = world.choose([10 * SECOND_MS, 5 * MINUTE_MS, 2 * HOUR_MS]);
      device.skewMs = Math.round((world.random() * 2 - 1) * reachMs);
      forAWhile(world, MINUTE_MS, `${device.name} is off by ${device.skewMs} ms`, () => {
        device.skewMs = 0;
      });
    },
  },
  { name: "everyone is suspended", weight: 0.3, act: (world) => world.clock.stall(world.random() * HOUR_MS) },
  {
    name: "chain outage",
    weight: 1,
    act(world) {
      world.chainDown = true;
      forAWhile(world, 2 * MINUTE_MS, "the chain is down", () => {
        world.chainDown = false;
      });
    },
  },
  { name: "weather", weight: 2, act: changeWeather },
];

/**
 * Live copies of anything are dropped. Only what the protocol sends again is lost to Store too: all but the posts
 * in channels, which nothing acknowledges.
 */
export function changeWeather(world) {
  const posts = Object.values(world.organisations).map(({ id }) => contentTopicOf(universalTopic(id)));
  const lose = chance(world, 0.15);
  world.network.faults = {
    drop: chance(world, 0.3),
    repeat: chance(world, 0.3),
    falseAlarm: chance(world, 0.2),
    jitterMs: chance(world, 5000),
    storeDown: world.random() < 0.2,
    loseIf: ({ contentTopic }) => !posts.includes(contentTopic) && world.random() < lose,
  };
  world.note(JSON.stringify({ ...world.network.faults, lose }));
}

export const ACTIONS = [
  ...PEOPLE.map((action) => ({ ...action, by: (_, person) => person })),
  ...ADMIN.map((action) => ({ ...action, by: (world) => world.owner })),
  ...FAULTS,
];
