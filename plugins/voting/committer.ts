import { type PluginBot, parseAmount, parseDuration, StewardError, type Store } from "waku-steward";
import type { Sender, SignedTransaction, Voting } from "waku-steward/chain";
import { GAS_FOR_ONE_VOTE, GWEI_DECIMALS, type Settings } from "./settings.js";

const DAY_MS = parseDuration("1d");
/** A transaction that has waited this long is outbid. */
const STUCK_MS = parseDuration("3m");

interface Ledger {
  /** Transactions with one nonce, of which at most one can be mined. Each later one outbids the one before. */
  attempts: { transaction: SignedTransaction; atMs: number }[];
  /** When there was last nothing left to commit. */
  drainedAtMs: number;
  /** The gas limits of one UTC day's transactions, added up. */
  spent: { day: number; gas: number };
}

/** Commits gathered votes, one transaction at a time. Each is saved before it is sent, and followed to its end. */
export class Committer {
  readonly #bot: PluginBot;
  readonly #voting: Voting;
  readonly #wallet: Sender;
  readonly #settings: Settings;
  readonly #ledger: Store<Ledger>;

  constructor(bot: PluginBot, voting: Voting, wallet: Sender, settings: Settings) {
    this.#bot = bot;
    this.#voting = voting;
    this.#wallet = wallet;
    this.#settings = settings;
    this.#ledger = bot.store<Ledger>(
      { attempts: [], drainedAtMs: 0, spent: { day: 0, gas: 0 } },
      `ledger ${settings.chainId}`,
    );
  }

  get pendingHash(): string | undefined {
    return this.#ledger.data.attempts.at(-1)?.transaction.hash;
  }

  get gasToday(): number {
    const { day, gas } = this.#ledger.data.spent;
    return day === this.#today() ? gas : 0;
  }

  /** Commits until nothing is left or a transaction has to be waited for. `endsAtMs` is the soonest end. */
  async run(endsAtMs: number, decimals: number): Promise<void> {
    const { commitEvery, finalStretch } = this.#settings;
    while (!this.#bot.signal.aborted) {
      await this.#follow();
      const nowMs = this.#bot.clock.now();
      const { attempts, drainedAtMs } = this.#ledger.data;
      const pending = attempts.at(-1);
      const due = Math.abs(nowMs - drainedAtMs) >= commitEvery || endsAtMs - nowMs <= finalStretch;
      if (pending ? nowMs - pending.atMs < STUCK_MS : !due) return;
      const transaction = await this.#send(decimals, pending?.transaction);
      if (!transaction || (await this.#voting.outcomeOf(transaction)) === "pending") return;
    }
  }

  /** Drops the attempts that can no longer be mined. */
  async #follow(): Promise<void> {
    const { chains } = this.#bot.client;
    for (const { transaction } of this.#ledger.data.attempts.toReversed()) {
      const { hash, gas } = transaction;
      const outcome = await this.#voting.outcomeOf(transaction);
      if (outcome !== "pending") {
        if (outcome === "reverted")
          this.#bot.log.warn(`The commit ${hash} reverted. Its sound votes go in the next`);
        const spent = { day: this.#today(), gas: this.gasToday + gas };
        await this.#ledger.update((ledger) => Object.assign(ledger, { attempts: [], spent }));
        return;
      }
      if (await chains.request(this.#settings.chainId, "eth_getTransactionByHash", [hash])) return;
      // It never left, or the node dropped it. Its successor takes the same nonce, so both cannot be mined.
      await this.#ledger.update(({ attempts }) => attempts.pop());
    }
  }

  async #send(
    decimals: number,
    replaces: SignedTransaction | undefined,
  ): Promise<SignedTransaction | undefined> {
    const { clock, log } = this.#bot;
    const { maxGas, maxGasPerDay, maxFeeGwei, minTokens } = this.#settings;
    const minAmount = minTokens === undefined ? 1n : parseAmount(minTokens, decimals);
    if (minAmount === undefined)
      throw new StewardError(
        "BAD_CONFIG",
        `minTokens is finer than the token, which has ${decimals} decimals.`,
      );
    const allowance = maxGasPerDay - this.gasToday;
    if (allowance < GAS_FOR_ONE_VOTE) {
      throw new StewardError(
        "LIMIT_REACHED",
        `Today's ${maxGasPerDay} gas is spent. Wait for midnight UTC, or raise maxGasPerDay.`,
      );
    }
    const { votes, skipped, transaction } = await this.#voting.prepareCommit(this.#wallet, {
      minAmount,
      replaces,
      maxGas: Math.min(maxGas, allowance),
      maxFeePerGas: parseAmount(maxFeeGwei, GWEI_DECIMALS),
    });
    if (skipped[0]) log.warn(`Left out ${skipped.length} of the votes. The first: ${skipped[0].reason}`);
    await this.#ledger.update((ledger) => {
      if (transaction) ledger.attempts.push({ transaction, atMs: clock.now() });
      else ledger.drainedAtMs = clock.now();
    });
    if (!transaction) return undefined;
    await this.#voting.submit(transaction);
    log.info({ votes: votes.length, transaction: transaction.hash }, "Sent a batch of votes to the contract");
    return transaction;
  }

  #today(): number {
    return Math.floor(this.#bot.clock.now() / DAY_MS);
  }
}
