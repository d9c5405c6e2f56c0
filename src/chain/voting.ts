import { decodeAbiParameters, encodeFunctionData } from "viem";
import type { Hex } from "../base/bytes.js";
import { type Clock, MINUTE_MS, SECOND_MS, systemClock } from "../base/clock.js";
import { StewardError } from "../base/errors.js";
import { groupBy } from "../base/group-by.js";
import { type Block, readBlock } from "./blocks.js";
import { castArgument, encodeVote, openVote, type SignedVote, signVote, voteId } from "./contract-votes.js";
import { pollTopics } from "./poll-messages.js";
import { type ChainReader, parseAddress, type TokenInfo } from "./reader.js";
import { TopicCollection, type TopicEntry, type TopicNetwork, type Verdict } from "./topic-collection.js";
import { type SignedTransaction, type TransactionOutcome, Transactions } from "./transactions.js";
import { chooseBatch, type SkippedVote } from "./vote-batch.js";
import {
  votingContractAbi as abi,
  type VoteTotals,
  VotingContractReader,
  type VotingRoom,
} from "./voting-contract.js";
import { checkAmount, type Sender, type Signer } from "./wallet.js";

const DEFAULT_MAX_GAS = 2_000_000;
const DEFAULT_ROOMS_PER_PAGE = 20;
const MAX_ROOMS_PER_PAGE = 100;
/** Replaced votes are remembered, so that a replay cannot pass for a change of mind. */
const MAX_VOTES_PER_VOTER = 16;
/** A vote may name a proposal that our node has not seen yet, for this long. */
const NODE_LAG_MS = 10 * MINUTE_MS;
/** Closer to a proposal's end than this, its votes could be mined too late and revert the batch. */
const LAST_COMMIT_MS = 15 * SECOND_MS;

export interface VotingOptions {
  /** Names the content topic. */
  readonly app: string;
  readonly network: TopicNetwork;
  readonly chains: ChainReader;
  readonly chainId: number;
  /** The voting contract's address. */
  readonly contract: string;
  /** How far back to look for votes. Default: 30 days. */
  readonly historyMs?: number;
  /** The most votes held at once. Default: 100,000. */
  readonly maxEntries?: number;
  readonly clock?: Clock;
}

export interface DetailedVotingRoom extends VotingRoom {
  /** Those whose votes are on chain, the creator first. */
  readonly voters: readonly Hex[];
  /** What would be added if `uncommittedVotes` were committed now. Zero once it has closed. */
  readonly uncommitted: VoteTotals;
  /** The newest funded vote of each other voter, largest first. */
  readonly uncommittedVotes: readonly SignedVote[];
  /** Why the uncommitted votes may be incomplete. */
  readonly problem?: string;
}

export interface CommitOptions {
  /** Default: every open proposal. */
  readonly roomId?: number;
  /** Smaller votes are not worth their gas. In base units. Default: 1. */
  readonly minAmount?: bigint;
  /** The gas limit of one transaction. Default: 2,000,000, about 28 votes. */
  readonly maxGas?: number;
  /** In wei. Rejects with `LIMIT_REACHED` while gas costs more. */
  readonly maxFeePerGas?: bigint;
}

export interface PreparedCommit {
  readonly votes: readonly SignedVote[];
  readonly skipped: readonly SkippedVote[];
  /** Absent when there is nothing to commit. */
  readonly transaction?: SignedTransaction;
}

/**
 * Proposals in a voting contract, with votes gathered free of gas over Waku and then committed in batches.
 * A method that reads the chain rejects with `CHAIN_UNAVAILABLE` when it cannot. Call `stop` when done.
 */
export class Voting {
  readonly #chains: ChainReader;
  readonly #domain: { chainId: number; contract: Hex };
  readonly #clock: Clock;
  readonly #contract: VotingContractReader;
  readonly #transactions: Transactions;
  readonly #votes: TopicCollection<SignedVote>;

  constructor(options: VotingOptions) {
    const { network, chains, chainId, historyMs, maxEntries, clock = systemClock } = options;
    this.#chains = chains;
    this.#domain = { chainId, contract: parseAddress(options.contract, "The voting contract") };
    this.#clock = clock;
    this.#contract = new VotingContractReader(chains, chainId, this.#domain.contract);
    this.#transactions = new Transactions(chains, chainId, clock);
    this.#votes = new TopicCollection({
      ...{ network, historyMs, maxEntries, clock },
      contentTopic: pollTopics(options.app).contractVotes,
      keepUnstored: true,
      idOf: ({ id }) => id,
      decode: ({ payload }) => openVote(this.#domain, payload),
      check: (entries) => this.#check(entries),
      groups: {
        keyOf: ({ roomId, voter }) => `${roomId} ${voter}`,
        compare: oldestFirst,
        keep: MAX_VOTES_PER_VOTER,
      },
    });
  }

  /** The token that the contract counts. */
  async getToken(): Promise<TokenInfo & { address: Hex }> {
    const address = await this.#contract.token();
    return { address, ...(await this.#chains.tokenInfo({ chainId: this.#domain.chainId, token: address })) };
  }

  /** Opens a proposal, and waits until it is mined. It costs gas, and is the sender's vote for it. */
  async createVote(
    sender: Sender,
    proposal: { readonly title: string; readonly description?: string; readonly tokenAmount: bigint },
  ): Promise<{ roomId: number; transactionHash: Hex }> {
    const { title, description = "", tokenAmount } = proposal;
    if (!title?.trim()) throw new StewardError("BAD_ARGUMENT", "A proposal needs a title.");
    checkAmount(tokenAmount, "tokenAmount");
    const to = this.#domain.contract;
    // An address without code would take the transaction and do nothing.
    await this.#contract.token();
    const data = encodeFunctionData({
      abi,
      functionName: "initializeProposal",
      args: [title, description, tokenAmount],
    });
    const { logs, hash } = await this.#transactions.send(sender, { to, data });
    const log = logs.find(({ address }) => address.toLowerCase() === to);
    if (!log) throw new StewardError("CHAIN_REFUSED", `Transaction ${hash} opened no proposal.`);
    // ProposalStarted has no indexed arguments, and the id is its first.
    const [id] = decodeAbiParameters([{ type: "uint256" }], log.data);
    return { roomId: Number(id), transactionHash: hash };
  }

  /** Up to `limit` proposals (default 20, at most 100): the newest first, or oldest first from `fromId` on. */
  async getVotingRooms(
    page: { readonly fromId?: number; readonly limit?: number } = {},
  ): Promise<VotingRoom[]> {
    const { fromId, limit = DEFAULT_ROOMS_PER_PAGE } = page;
    if (fromId !== undefined) checkRoomId(fromId);
    if (!Number.isInteger(limit) || limit < 1 || limit > MAX_ROOMS_PER_PAGE) {
      throw new StewardError("BAD_ARGUMENT", `limit must be a whole number from 1 to ${MAX_ROOMS_PER_PAGE}.`);
    }
    const block = await this.#newestBlock();
    const count = await this.#contract.roomCount(block.number);
    const rooms: VotingRoom[] = [];
    const step = fromId === undefined ? -1 : 1;
    for (let id = fromId ?? count - 1; id >= 0 && id < count && rooms.length < limit; id += step) {
      rooms.push(await this.#contract.room(id, block));
    }
    return rooms;
  }

  /** A proposal, with its committed and uncommitted totals apart. Rejects with `NOT_FOUND`. */
  async getVotingRoom(roomId: number): Promise<DetailedVotingRoom> {
    checkRoomId(roomId);
    await this.#votes.sync();
    const block = await this.#newestBlock();
    const count = await this.#contract.roomCount(block.number);
    if (roomId >= count) {
      const known = count === 0 ? "It has none yet" : `Its ids run from 0 to ${count - 1}`;
      throw new StewardError("NOT_FOUND", `The contract has no proposal ${roomId}. ${known}.`);
    }
    const room = await this.#contract.room(roomId, block);
    const voters = await this.#contract.voters(roomId, block.number);
    const uncommittedVotes = room.isOpen ? await this.#committable(this.#votesIn(roomId), voters, block) : [];
    const uncommitted = { for: 0n, against: 0n };
    for (const { answer, tokenAmount } of uncommittedVotes) uncommitted[answer] += tokenAmount;
    const delay = this.#votes.waiting().find(({ entry }) => entry.value.roomId === roomId);
    const problem = room.isOpen && (this.#votes.problem?.message ?? delay?.reason);
    return { ...room, voters, uncommitted, uncommittedVotes, ...(problem && { problem }) };
  }

  /**
   * Signs a vote and publishes it, at no cost. `tokenAmount` defaults to the signer's balance. It counts once
   * somebody commits it, and until then another replaces it. Rejects with `NOT_ALLOWED` when it could not count.
   */
  async sendVote(
    signer: Signer,
    choice: { readonly roomId: number; readonly answer: "for" | "against"; readonly tokenAmount?: bigint },
  ): Promise<SignedVote> {
    const { roomId, answer } = choice;
    if (answer !== "for" && answer !== "against") {
      throw new StewardError("BAD_ARGUMENT", 'The answer must be "for" or "against".');
    }
    if (choice.tokenAmount !== undefined) checkAmount(choice.tokenAmount, "tokenAmount");
    const refusal = (reason: string): StewardError => new StewardError("NOT_ALLOWED", reason);
    const voter = parseAddress(signer.address);
    const room = await this.getVotingRoom(roomId);
    if (!room.isOpen) throw refusal(`Proposal ${roomId} has closed.`);
    if (room.voters.includes(voter))
      throw refusal(`The vote of ${voter} is on chain, and cannot be changed.`);
    const [balance = 0n] = await this.#balances([voter]);
    const tokenAmount = choice.tokenAmount ?? balance;
    if (balance === 0n || balance < tokenAmount) {
      throw refusal(`${voter} holds ${balance} base units, and needs ${tokenAmount || 1n}.`);
    }
    const fields = { voter, roomId, answer, tokenAmount };
    const earlier = this.#votesIn(roomId).filter(({ value }) => value.voter === voter);
    const index = earlier.sort(oldestFirst).findIndex(({ id }) => id === voteId(this.#domain, fields));
    if (index >= 0 && index < earlier.length - 1) {
      throw refusal(
        "This exact vote was replaced, and would be taken for a replay. Use another tokenAmount.",
      );
    }
    if (index < 0 && earlier.length >= MAX_VOTES_PER_VOTER) {
      throw new StewardError(
        "LIMIT_REACHED",
        `A voter may send ${MAX_VOTES_PER_VOTER} votes on one proposal.`,
      );
    }
    const vote = await signVote(this.#domain, signer, fields);
    await this.#votes.publish(encodeVote(vote, this.#clock.now()));
    return vote;
  }

  /** Commits the gathered votes, in as many transactions as it takes, and waits for each to be mined. */
  async commitVotes(
    sender: Sender,
    options: CommitOptions = {},
  ): Promise<{ votes: SignedVote[]; skipped: readonly SkippedVote[]; transactionHashes: Hex[] }> {
    const done = { votes: [] as SignedVote[], transactionHashes: [] as Hex[] };
    for (;;) {
      const { votes, skipped, transaction } = await this.prepareCommit(sender, options);
      if (!transaction) return { ...done, skipped };
      await this.#transactions.complete(transaction);
      done.votes.push(...votes);
      done.transactionHashes.push(transaction.hash);
    }
  }

  /**
   * Simulates and signs one batch without sending it: the proposals that end soonest, and their largest votes,
   * first. Save it, `submit` it, and follow it with `outcomeOf`. Name a stuck one in `replaces` to outbid it.
   */
  async prepareCommit(
    sender: Sender,
    options: CommitOptions & { readonly replaces?: SignedTransaction | undefined } = {},
  ): Promise<PreparedCommit> {
    const { roomId, minAmount = 1n, maxGas = DEFAULT_MAX_GAS, maxFeePerGas } = options;
    if (roomId !== undefined) checkRoomId(roomId);
    if (!Number.isSafeInteger(maxGas) || maxGas < 1) {
      throw new StewardError("BAD_ARGUMENT", "maxGas must be a whole number above zero.");
    }
    await this.#votes.sync();
    const block = await this.#newestBlock();
    const candidates: SignedVote[] = [];
    const gathered = roomId === undefined ? this.#votes.entries() : this.#votesIn(roomId);
    for (const [id, entries] of [...groupBy(gathered, ({ value }) => value.roomId)].sort(
      ([a], [b]) => a - b,
    )) {
      const { isOpen, endAtMs } = await this.#contract.room(id, block);
      if (!isOpen) this.#votes.remove(({ value }) => value.roomId === id);
      if (endAtMs <= Math.max(block.timestampMs, this.#clock.now()) + LAST_COMMIT_MS) continue;
      const votes = await this.#committable(entries, await this.#contract.voters(id, block.number), block);
      for (const vote of votes) if (vote.tokenAmount >= minAmount) candidates.push(vote);
    }
    if (candidates.length === 0) {
      // "Nothing to commit" must not be said of votes that could not be fetched.
      if (this.#votes.problem) throw this.#votes.problem;
      return { votes: [], skipped: [] };
    }

    // The nonce is that of the block at which the voters were read. If an earlier batch has been mined since,
    // this one has a spent nonce and is void, so no vote is ever paid for twice.
    const from = sender.address;
    const nonce = await this.#transactions.nonceAt(from, block.number);
    const replaces = options.replaces?.nonce === nonce ? options.replaces : undefined;
    if (!replaces && (await this.#transactions.nonceAt(from, "pending")) > nonce) {
      throw new StewardError(
        "CHAIN_REFUSED",
        `${from} has a transaction pending. Commit again once it is mined.`,
      );
    }
    const callOf = (votes: readonly SignedVote[]) => ({
      from,
      to: this.#domain.contract,
      data: encodeFunctionData({ abi, functionName: "castVotes", args: [votes.map(castArgument)] }),
    });
    const { votes, gas, skipped } = await chooseBatch(candidates, maxGas, (batch) =>
      this.#transactions.gasFor(callOf(batch)),
    );
    if (votes.length === 0) return { votes, skipped };
    const fees = await this.#transactions.fees(block, maxFeePerGas, replaces);
    return {
      votes,
      skipped,
      transaction: await this.#transactions.sign(sender, callOf(votes), { nonce, gas, fees }),
    };
  }

  /** Hands a prepared transaction to the node, without waiting. Repeating this is harmless. */
  submit(transaction: SignedTransaction): Promise<void> {
    return this.#transactions.submit(transaction);
  }

  outcomeOf(transaction: SignedTransaction): Promise<TransactionOutcome> {
    return this.#transactions.outcomeOf(transaction);
  }

  /** Stops listening. */
  stop(): Promise<void> {
    return this.#votes.stop();
  }

  #newestBlock(): Promise<Block> {
    return readBlock(this.#chains, this.#domain.chainId);
  }

  async #balances(accounts: readonly Hex[], block?: bigint): Promise<bigint[]> {
    const token = await this.#contract.token();
    return this.#chains.balances({ chainId: this.#domain.chainId, token, accounts, block });
  }

  #votesIn(roomId: number): TopicEntry<SignedVote>[] {
    return this.#votes.entries().filter(({ value }) => value.roomId === roomId);
  }

  /** Of one proposal's votes, those that the contract would take at this block, largest first. */
  async #committable(
    entries: TopicEntry<SignedVote>[],
    voters: readonly Hex[],
    block: Block,
  ): Promise<SignedVote[]> {
    const newest = new Map(entries.toSorted(oldestFirst).map(({ value }) => [value.voter, value]));
    for (const voter of voters) newest.delete(voter);
    const balances = await this.#balances([...newest.keys()], block.number);
    return [...newest.values()]
      .filter((vote, i) => vote.tokenAmount <= (balances[i] ?? 0n))
      .sort((a, b) => Number(b.tokenAmount - a.tokenAmount) || (a.id < b.id ? -1 : 1));
  }

  /** Holds only votes by token holders on open proposals, so that new keys cannot fill the collection. */
  async #check(entries: readonly TopicEntry<SignedVote>[]): Promise<Verdict[]> {
    const block = await this.#newestBlock();
    const count = await this.#contract.roomCount(block.number);
    const open = new Set<number>();
    // All last equally long, so every proposal before a closed one is closed too.
    for (const id of [...new Set(entries.map(({ value }) => value.roomId))].sort((a, b) => b - a)) {
      if (id >= count) continue;
      if (!(await this.#contract.room(id, block)).isOpen) break;
      open.add(id);
    }
    const voters = entries.filter(({ value }) => open.has(value.roomId)).map(({ value }) => value.voter);
    const balances = await this.#balances(voters, block.number);
    const holders = new Set(voters.filter((_, i) => balances[i] !== 0n));
    return entries.map(({ value: { roomId, voter }, timestampMs }) => {
      if (open.has(roomId) && holders.has(voter)) return "keep";
      const mayBeLag = roomId >= count && this.#clock.now() < timestampMs + NODE_LAG_MS;
      return mayBeLag ? { wait: `Proposal ${roomId} is not on chain yet.` } : "drop";
    });
  }
}

/** Nothing signed orders one voter's votes, so the time at which each was first seen does. */
function oldestFirst(a: TopicEntry<SignedVote>, b: TopicEntry<SignedVote>): number {
  return a.timestampMs - b.timestampMs || (a.id < b.id ? -1 : 1);
}

function checkRoomId(id: number): void {
  if (Number.isSafeInteger(id) && id >= 0) return;
  throw new StewardError("BAD_ARGUMENT", "A proposal's id is a whole number, from 0.");
}
