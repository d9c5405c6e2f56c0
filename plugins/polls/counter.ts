import { type PluginBot, StewardError } from "waku-steward";
import type { Book } from "./book.js";
import type { Count, Poll, Stake, Tally } from "./model.js";
import { countBallots } from "./tally.js";

/** Each batch is saved when read, so that a failure half way loses little. */
const ACCOUNTS_PER_READ = 500;
/** A chat's other messages wait behind a command, so it gives up on a silent chain this soon. */
const PATIENCE = "15s";

/** Rejects with `CHAIN_UNAVAILABLE` when `work` takes too long for someone who is waiting. */
export function promptly<Result>(bot: PluginBot, work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const cancel = bot.after(PATIENCE, () =>
      reject(new StewardError("CHAIN_UNAVAILABLE", `The chain gave no answer in ${PATIENCE}.`)),
    );
    work.then(resolve, reject).finally(cancel);
  });
}

/** Counts polls. A count that needs a balance which cannot be read rejects: it never goes on without. */
export class Counter {
  readonly #bot: PluginBot;
  readonly #book: Book;

  constructor(bot: PluginBot, book: Book) {
    this.#bot = bot;
    this.#book = book;
  }

  async count(poll: Poll): Promise<Count> {
    if (poll.result) return { tally: poll.result, votes: this.#book.counted(poll) };
    const mayVote = poll.state === "open" ? this.#electorate(poll) : () => true;
    const ballots = this.#book.ballots(poll).filter(({ member }) => mayVote(member));
    return countBallots(poll, ballots, (accounts, stake) => this.#balances(poll, stake, accounts));
  }

  async tally(poll: Poll): Promise<Tally> {
    return poll.result ?? (await this.count(poll)).tally;
  }

  /** Fixes who counts, so that the result is the same however long the chain takes. */
  freeze(poll: Poll): Poll {
    const mayVote = this.#electorate(poll);
    for (const { member } of this.#book.ballots(poll)) if (!mayVote(member)) this.#book.strike(poll, member);
    return this.#book.save({ ...poll, state: "counting" });
  }

  /** Asked at the count, since a vote that arrives after its author's ban is refused, and order must not matter. */
  #electorate({ organisationId, chatId }: Poll): (member: string) => boolean {
    const organisation =
      organisationId === undefined ? undefined : this.#bot.organisations.find(organisationId);
    const channel = organisation?.channels().find((channel) => channel.chatId === chatId);
    if (!organisation || !channel) return () => true;
    // Locking a channel does not wipe out the votes cast in it.
    if (channel.readOnly) return (member) => organisation.roleOf(member) !== undefined;
    return (member) => organisation.mayPost(member, chatId);
  }

  async #balances(
    poll: Poll,
    { chainId, token, block }: Stake,
    wanted: readonly string[],
  ): Promise<bigint[]> {
    const known = this.#book.balances(poll);
    const unknown = wanted.filter((account) => !known.has(account));
    for (let start = 0; start < unknown.length; start += ACCOUNTS_PER_READ) {
      const accounts = unknown.slice(start, start + ACCOUNTS_PER_READ);
      const balances = await this.#bot.client.chains.balances({ chainId, token, block, accounts });
      const read = accounts.map((account, i): [string, bigint] => [account, balances[i] ?? 0n]);
      this.#book.keepBalances(poll, read);
      for (const [account, balance] of read) known.set(account, balance);
    }
    return wanted.map((account) => known.get(account) ?? 0n);
  }
}
