import type { MessageContext, PluginBot } from "waku-steward";
import type { Outcome } from "./ballot-box.js";
import type { Poll } from "./model.js";
import { answerLines, plural } from "./render.js";
import type { Settings } from "./settings.js";

const WINDOW = "1m";
/** In one chat and window. Further refused votes get only a reaction. */
const MAX_EXPLANATIONS = 5;

export function noSuchPoll(number: number | undefined): string {
  return number === undefined
    ? "No poll is open here. Start one with `!poll`."
    : `There is no poll #${number} here. See \`!polls\`.`;
}

function problemOf(outcome: Outcome, hasAccounts: boolean): string | undefined {
  if (outcome.is === "no-poll") return noSuchPoll(outcome.number);
  const { poll } = outcome;
  if (outcome.is === "late") return `Poll #${poll.number} has closed.`;
  if (outcome.is === "full") return `Poll #${poll.number} has as many voters as it can take.`;
  if (outcome.is === "no-answer")
    return [`Send \`!vote\` and one of the answers of poll #${poll.number}:`, ...answerLines(poll)].join(
      "\n",
    );
  if (!poll.stake || hasAccounts) return undefined;
  return `Poll #${poll.number} counts tokens, and you have revealed no account. Share one with this community, then vote again.`;
}

/** Tells voters what became of their votes, in a number of posts that does not grow with theirs. */
export class Receipts {
  readonly #bot: PluginBot;
  readonly #mode: Settings["acknowledge"];
  /** By chat, in this window. */
  readonly #explained = new Map<string, number>();
  /** By poll, in this window. */
  readonly #received = new Map<string, number>();

  constructor(bot: PluginBot, mode: Settings["acknowledge"]) {
    this.#bot = bot;
    this.#mode = mode;
  }

  async give(vote: MessageContext, outcome: Outcome, hasAccounts: boolean): Promise<void> {
    const problem = problemOf(outcome, hasAccounts);
    if (problem) {
      const count = this.#note(this.#explained, vote.chatId, () => {});
      await (count <= MAX_EXPLANATIONS ? vote.reply(problem) : vote.react("👎"));
    } else if (this.#mode === "reaction") {
      await vote.react("👍");
    } else if (this.#mode === "summary" && outcome.is === "cast") {
      this.#note(this.#received, outcome.poll.key, (count) => this.#summarise(outcome.poll, count));
    }
  }

  #summarise(poll: Poll, count: number): Promise<unknown> {
    return this.#bot.send(poll, `Received ${plural(count, "vote")} in poll #${poll.number}.`);
  }

  /** Counts one more. The first opens a window, at whose end the count is reported and dropped. */
  #note(counts: Map<string, number>, key: string, report: (count: number) => unknown): number {
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    if (count > 1) return count;
    this.#bot.after(WINDOW, () => {
      const total = counts.get(key) ?? 0;
      counts.delete(key);
      return report(total);
    });
    return count;
  }
}
