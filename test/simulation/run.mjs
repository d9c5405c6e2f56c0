import { MINUTE_MS, SECOND_MS } from "../../dist/src/base/clock.js";
import { isStewardError } from "../../dist/src/base/errors.js";
import { ACTIONS, ANSWERS, changeWeather, decide, join } from "./actions.mjs";
import { checkMemberships, checkReading, checkReplies, checkVotes } from "./outcome.mjs";
import { reseed } from "./repeatable.mjs";
import { World } from "./world.mjs";

const TOTAL_WEIGHT = ACTIONS.reduce((sum, { weight }) => sum + weight, 0);
const RESTART_CHANCE = 0.3;
/** Each is longer than the pause between descriptions, Store sweeps and gate checks. */
const CALM_ROUNDS = 6;
const CALM_ROUND_MS = 12 * MINUTE_MS;

/** Runs one seed, and gives `{ failures, counts, digest }`. */
export async function simulate({ seed, members, steps, trace }) {
  reseed(seed);
  const world = Object.assign(new World({ seed, members, trace }), { repairs: [], elapsedMs: 0 });
  let owed = 0;
  try {
    await world.open();
    await openPolls(world);
    changeWeather(world);
    for (let step = 0; step < steps && world.failures.length === 0; step++) await takeStep(world);
    if (world.failures.length === 0) {
      await calmDown(world);
      checkMemberships(world);
      owed = checkReplies(world);
      await checkReading(world);
      await checkVotes(world);
      world.witness.checkKeysHeld();
      world.witness.checkWire();
    }
  } catch (error) {
    world.fail("no crash", error.stack);
  } finally {
    await world.close();
  }
  const counts = { ...world.witness.counts, commands: owed, messages: world.network.published.length };
  return { failures: world.failures, counts, digest: world.digest() };
}

/** The first person joins both organisations before any fault, and opens a poll in each. */
async function openPolls(world) {
  const [first] = world.people;
  for (const organisation of Object.values(world.organisations)) {
    await join(world, first, organisation);
    await world.clock.advance(2 * SECOND_MS);
    await decide(world, 1);
    await world.clock.advance(2 * SECOND_MS);
    await first.client.chats.send(organisation.channels.general, `!poll Which? | ${ANSWERS.join(" | ")}`);
    await world.clock.advance(2 * SECOND_MS);
  }
}

async function takeStep(world) {
  let point = world.random() * TOTAL_WEIGHT;
  const action = ACTIONS.find(({ weight }) => {
    point -= weight;
    return point < 0;
  });
  const person = world.choose(world.people.filter(({ steady }) => !(steady && action.churn)));
  const organisation = world.choose(Object.values(world.organisations));
  const actor = action.by?.(world, person);
  const repairs = world.repairs.length;
  if (!actor || actor.program) {
    world.note(actor ? `${actor.name} ${action.name} (${person.name}, ${organisation.key})` : action.name);
    await allowingRefusal(world, () => action.act(world, person, organisation));
  }
  for (const { what } of world.repairs.slice(repairs)) world.note(`From now: ${what}`);
  const passingMs = Math.round(world.random() ** 3 * 8 * SECOND_MS);
  world.elapsedMs += passingMs;
  await world.clock.advance(passingMs);
  excuse(world);
  repair(world, world.elapsedMs);
  for (const device of world.devices) {
    if (device.program || world.random() > RESTART_CHANCE) continue;
    world.note(`${device.name} starts`);
    await device.start();
  }
  excuse(world);
}

function excuse({ devices, ledger, owner }) {
  for (const device of devices) if (device.adrift) ledger.excuse(device, device === owner);
}

/** People act on what they know, which may be out of date. */
async function allowingRefusal(world, act) {
  try {
    await act();
  } catch (error) {
    if (!isStewardError(error, "NOT_ALLOWED", "NOT_FOUND")) throw error;
    world.note(`Refused: ${error.message}`);
  }
}

function repair(world, untilMs) {
  for (const { what, undo } of world.repairs.filter(({ dueMs }) => dueMs <= untilMs)) {
    world.note(`No longer: ${what}`);
    undo();
  }
  world.repairs = world.repairs.filter(({ dueMs }) => dueMs > untilMs);
}

async function calmDown(world) {
  world.note("The faults end");
  world.network.faults = {};
  repair(world, Number.POSITIVE_INFINITY);
  for (const device of world.devices) await device.recover();
  for (const person of world.people) {
    for (const organisation of Object.values(world.organisations)) {
      // Someone who has stopped following an organisation hears no more of it than an invitation, until they look.
      if (world.view(person, organisation).membership === "invited")
        await world.clock.until(person.client.organisations.fetch(organisation.link));
      if (person.steady && !world.ledger.is("asked", person, organisation.key))
        await join(world, person, organisation);
    }
  }
  for (let round = 0; round < CALM_ROUNDS; round++) {
    await decide(world, 0.7);
    await world.clock.advance(CALM_ROUND_MS);
  }
}
