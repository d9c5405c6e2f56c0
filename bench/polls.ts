// What a vote costs as a poll grows.
import { setTimeout as pause } from "node:timers/promises";
import { generateKeyPair } from "../src/crypto/keys.js";
import { testBot, type World } from "../src/testing/index.js";
import { postFloorMs } from "./rig/floor.js";
import { cpuMsOf } from "./rig/measure.js";
import { post } from "./rig/messages.js";
import { type Section, shown } from "./rig/report.js";

const BURST = 50;

/** Opens a poll in the bot's channel. Each post to it comes from a new key. */
async function openPoll(world: World) {
  const guild = world.bot.organisations.get("guild");
  const { chatId } = guild.channel("general");

  function deliver(texts: readonly string[]): Promise<number> {
    const nowMs = world.clock.now();
    const stamp = { timestampNs: BigInt(nowMs) * 1_000_000n, version: 1 };
    const messages = texts.map((text) => ({ ...post(generateKeyPair(), chatId, text, nowMs), ...stamp }));
    return cpuMsOf(async () => {
      for (const message of messages) world.network.inject(message);
      // The test clock spins while it waits for the disk, so the waiting is done here.
      await pause(1);
      await world.bot.client.flushed();
      await world.advance(BURST);
    });
  }

  await deliver(["!poll Lunch? | Pizza | Sushi"]);
  return {
    burst: () => deliver(Array.from({ length: BURST }, (_, i) => `!vote ${1 + (i % 2)}`)),
    /** Throws unless the bot's answer has all the votes. */
    async results(votes: number): Promise<number> {
      const cpuMs = await deliver(["!results"]);
      const texts = world.bot.client.chats.history(chatId, { limit: 2 }).map(({ text }) => text);
      if (
        texts.some((text) => text.includes(`Pizza: ${votes / 2}\n`) && text.endsWith(`Sushi: ${votes / 2}`))
      )
        return cpuMs;
      throw new Error(`Not all ${votes} votes were counted: ${texts.join(" / ")}`);
    },
  };
}

/**
 * Sends `blocks` of votes to a bot, on a network in memory. Each is decrypted, verified, stored on disk and
 * acknowledged. The last block takes turns with the first block of a new bot, so that the compiler's
 * warm-up and the machine's load weigh on both alike.
 */
export async function* benchPolls(block = 1000, blocks = 10): AsyncGenerator<Section> {
  const votes = blocks * block;
  const floor = await postFloorMs();
  const worlds = [
    await testBot({ plugins: { polls: {} } }),
    await testBot({ plugins: { polls: {} } }),
  ] as const;
  try {
    const [large, small] = [await openPoll(worlds[0]), await openPoll(worlds[1])];
    for (let sent = block; sent < votes; sent += BURST) await large.burst();
    let firstCpuMs = 0;
    let lastCpuMs = 0;
    for (let sent = 0; sent < block; sent += BURST) {
      firstCpuMs += (await small.burst()) / block;
      lastCpuMs += (await large.burst()) / block;
    }
    await small.results(block);
    yield {
      title: `Processor time in a poll of ${shown(votes)} votes, on a network in memory`,
      figures: [
        { name: `A vote among the first ${shown(block)}`, value: firstCpuMs, unit: "ms", floor },
        { name: `A vote among the last ${shown(block)}`, value: lastCpuMs, unit: "ms", floor },
        { name: "!results", value: await large.results(votes), unit: "ms" },
      ],
    };
  } finally {
    await Promise.all(worlds.map((world) => world.stop()));
  }
}
