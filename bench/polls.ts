// What a vote costs as a poll grows. Run it alone with: npx jiti bench/polls.ts
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { generateKeyPair } from "../src/crypto/keys.js";
import { DEFAULT_PUBSUB_TOPIC, type WakuMessage } from "../src/network/transport.js";
import { testBot } from "../src/testing/index.js";
import { MessageType, signApplication } from "../src/wire/application.js";
import { sealSymmetric } from "../src/wire/envelope.js";
import { ChatMessage, ChatType, ContentType } from "../src/wire/generated/chat.js";
import { contentTopicOf, topicKeyOf, universalTopic } from "../src/wire/topics.js";

const BLOCK = 1000;
const BURST = 50;
const WARM_UP = 500;

export interface PollsBenchmark {
  readonly votes: number;
  /** Processor time for one vote, in each thousand. */
  readonly cpuMsPerVote: readonly number[];
  /** The last thousand's cost over the first's. */
  readonly growth: number;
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

/**
 * Sends votes by different keys to a bot's open channel, on a network in memory. Each is decrypted, verified,
 * stored on disk and acknowledged. Throws unless all were counted.
 */
export async function benchPolls(votes = 10 * BLOCK): Promise<PollsBenchmark> {
  const world = await testBot({ plugins: { polls: {} } });
  try {
    const guild = world.bot.organisations.get("guild");
    const { chatId } = guild.channel("general");
    const topic = universalTopic(guild.id);
    const key = topicKeyOf(topic);
    let sent = 0;

    /** A post by a new key, a millisecond after the one before. */
    function post(text: string): WakuMessage {
      const author = generateKeyPair();
      const timestamp = world.clock.now() + (sent++ % BLOCK);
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

    async function deliver(texts: readonly string[]): Promise<number> {
      const messages = texts.map(post);
      const cpuMs = await cpuMsOf(async () => {
        for (let start = 0; start < messages.length; start += BURST) {
          for (const message of messages.slice(start, start + BURST)) world.network.inject(message);
          await world.advance(0);
        }
      });
      await world.advance(BLOCK);
      return cpuMs;
    }

    const ballots = (count: number): string[] =>
      Array.from({ length: count }, (_, i) => `!vote ${1 + (i % 2)}`);
    // Without this, the first thousand would pay for the compiler and flatter the rest.
    await deliver(["!poll Warm? | Yes | No"]);
    await deliver(ballots(WARM_UP));
    await deliver(["!poll Lunch? | Pizza | Sushi"]);
    const cpuMsPerVote: number[] = [];
    for (let done = 0; done < votes; done += BLOCK) {
      const count = Math.min(BLOCK, votes - done);
      cpuMsPerVote.push((await deliver(ballots(count))) / count);
    }
    const resultsCpuMs = await deliver(["!results"]);
    const reply = world.bot.client.chats.history(chatId, { limit: 1 })[0]?.text;
    if (!reply?.includes(`: ${votes} voters.`))
      throw new Error(`Not all ${votes} votes were counted: ${reply}`);
    return { votes, cpuMsPerVote, growth: (cpuMsPerVote.at(-1) ?? 0) / (cpuMsPerVote[0] ?? 1), resultsCpuMs };
  } finally {
    await world.stop();
  }
}

if (resolve(process.argv[1] ?? "") === fileURLToPath(import.meta.url)) {
  const { votes, cpuMsPerVote, growth, resultsCpuMs } = await benchPolls();
  console.log(`Processor ms a vote, by thousand: ${cpuMsPerVote.map((ms) => ms.toFixed(2)).join(" ")}`);
  console.log(`The last thousand cost ${growth.toFixed(2)} times the first.`);
  console.log(`!results over ${votes} votes: ${resultsCpuMs.toFixed(0)} ms`);
}
