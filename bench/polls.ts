// What a vote costs as a poll grows. Run it alone with: npx jiti bench/polls.ts
import { resolve } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { generateKeyPair } from "../src/crypto/keys.js";
import { DEFAULT_PUBSUB_TOPIC, type WakuMessage } from "../src/network/transport.js";
import { testBot, type World } from "../src/testing/index.js";
import { MessageType, signApplication } from "../src/wire/application.js";
import { sealSymmetric } from "../src/wire/envelope.js";
import { ChatMessage, ChatType, ContentType } from "../src/wire/generated/chat.js";
import { contentTopicOf, topicKeyOf, universalTopic } from "../src/wire/topics.js";

const BLOCK = 1000;
const BURST = 50;

export interface PollsBenchmark {
  readonly votes: number;
  /** Processor time for one vote among a poll's first thousand. */
  readonly firstCpuMs: number;
  /** The same among its last thousand. */
  readonly lastCpuMs: number;
  /** Processor time to count all votes and answer `!results`. */
  readonly resultsCpuMs: number;
}

/** Processor time, which other work on the machine disturbs less than elapsed time. */
async function cpuMsOf(work: () => Promise<void>): Promise<number> {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** Opens a poll in the bot's channel. Each post to it comes from a new key. */
async function openPoll(world: World) {
  const guild = world.bot.organisations.get("guild");
  const { chatId } = guild.channel("general");
  const topic = universalTopic(guild.id);
  const key = topicKeyOf(topic);

  function post(text: string): WakuMessage {
    const author = generateKeyPair();
    const timestamp = world.clock.now();
    const kinds = { messageType: ChatType.CHANNEL, contentType: ContentType.TEXT };
    const payload = ChatMessage.encode({ clock: timestamp, timestamp, text, chatId, ...kinds });
    return {
      pubsubTopic: DEFAULT_PUBSUB_TOPIC,
      contentTopic: contentTopicOf(topic),
      payload: sealSymmetric(key, signApplication(author, MessageType.CHAT_MESSAGE, payload).bytes, author),
      timestampNs: BigInt(timestamp) * 1_000_000n,
      version: 1,
      ephemeral: false,
    };
  }

  function deliver(texts: readonly string[]): Promise<number> {
    const messages = texts.map(post);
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
 * Sends `thousands` of votes to a bot, on a network in memory. Each is decrypted, verified, stored on disk and
 * acknowledged. The last thousand take turns with the first thousand of a new bot, so that the compiler's
 * warm-up and the machine's load weigh on both alike.
 */
export async function benchPolls(thousands = 10): Promise<PollsBenchmark> {
  const votes = thousands * BLOCK;
  const worlds = [
    await testBot({ plugins: { polls: {} } }),
    await testBot({ plugins: { polls: {} } }),
  ] as const;
  try {
    const [large, small] = [await openPoll(worlds[0]), await openPoll(worlds[1])];
    for (let sent = BLOCK; sent < votes; sent += BURST) await large.burst();
    let firstCpuMs = 0;
    let lastCpuMs = 0;
    for (let sent = 0; sent < BLOCK; sent += BURST) {
      firstCpuMs += (await small.burst()) / BLOCK;
      lastCpuMs += (await large.burst()) / BLOCK;
    }
    await small.results(BLOCK);
    return { votes, firstCpuMs, lastCpuMs, resultsCpuMs: await large.results(votes) };
  } finally {
    await Promise.all(worlds.map((world) => world.stop()));
  }
}

if (resolve(process.argv[1] ?? "") === fileURLToPath(import.meta.url)) {
  const { votes, firstCpuMs, lastCpuMs, resultsCpuMs } = await benchPolls();
  console.log(`Processor time in a poll of ${votes} votes`);
  console.log(`A vote among the first ${BLOCK}: ${firstCpuMs.toFixed(2)} ms`);
  console.log(`A vote among the last ${BLOCK}: ${lastCpuMs.toFixed(2)} ms`);
  console.log(`!results: ${resultsCpuMs.toFixed(0)} ms`);
}
