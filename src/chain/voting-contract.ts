import {
  type Abi,
  type ContractFunctionArgs,
  type ContractFunctionName,
  type ContractFunctionReturnType,
  decodeFunctionResult,
  encodeDeployData,
  encodeFunctionData,
  numberToHex,
} from "viem";
import type { Hex } from "../base/bytes.js";
import { type Clock, systemClock } from "../base/clock.js";
import { isStewardError, StewardError } from "../base/errors.js";
import { VotingContract } from "./generated/contracts.js";
import { type ChainReader, parseAddress } from "./reader.js";
import { Transactions } from "./transactions.js";
import type { Sender } from "./wallet.js";

const VOTERS_PER_PAGE = 1000;
const MAX_DURATION_SECONDS = 2 ** 32 - 1;

/** The ABI of `contracts/VotingContract.sol`. */
export const votingContractAbi = VotingContract.abi;

type VotingAbi = typeof votingContractAbi;
type View = ContractFunctionName<VotingAbi, "view">;

export interface VoteTotals {
  readonly for: bigint;
  readonly against: bigint;
}

/** A proposal, as the contract holds it. Its texts are whatever its creator wrote. */
export interface VotingRoom {
  readonly id: number;
  readonly title: string;
  readonly description: string;
  readonly startBlock: bigint;
  readonly endAtMs: number;
  /** By the chain's clock. */
  readonly isOpen: boolean;
  /** In base units. Only these decide. */
  readonly committed: VoteTotals;
  /** Absent while it is open. */
  readonly result?: "passed" | "rejected" | "tied";
}

/** Reads a voting contract, a bounded amount at a time. */
export class VotingContractReader {
  #token: Hex | undefined;

  constructor(
    readonly chains: ChainReader,
    readonly chainId: number,
    readonly address: Hex,
  ) {}

  async token(): Promise<Hex> {
    this.#token ??= parseAddress(await this.#read("token", []));
    return this.#token;
  }

  async roomCount(block: bigint): Promise<number> {
    return Number(await this.#read("getProposalsLength", [], block));
  }

  async room(id: number, block: { number: bigint; timestampMs: number }): Promise<VotingRoom> {
    const fields = await this.#read("proposals", [BigInt(id)], block.number);
    const [startBlock, endAt, title, description, inFavour, against] = fields;
    const endAtMs = Number(endAt) * 1000;
    const isOpen = endAtMs > block.timestampMs;
    const result = inFavour === against ? "tied" : inFavour > against ? "passed" : "rejected";
    const committed = { for: inFavour, against };
    return { id, title, description, startBlock, endAtMs, isOpen, committed, ...(!isOpen && { result }) };
  }

  async voters(id: number, block: bigint): Promise<Hex[]> {
    const voters: Hex[] = [];
    try {
      for (let isFull = true; isFull; ) {
        const range = [BigInt(id), BigInt(voters.length), BigInt(VOTERS_PER_PAGE)] as const;
        const page = await this.#read("listVotersPage", range, block);
        voters.push(...page);
        isFull = page.length === VOTERS_PER_PAGE;
      }
      return voters.map((voter) => parseAddress(voter));
    } catch (error) {
      if (!isStewardError(error, "CHAIN_REFUSED")) throw error;
      // WakuConnect's own contract has no paged getter.
      return (await this.#read("listVotersForProposal", [BigInt(id)], block)).map((voter) =>
        parseAddress(voter),
      );
    }
  }

  async #read<Name extends View>(
    functionName: Name,
    args: ContractFunctionArgs<VotingAbi, "view", Name>,
    block?: bigint,
  ): Promise<ContractFunctionReturnType<VotingAbi, "view", Name>> {
    const method = { abi: votingContractAbi as Abi, functionName: functionName as string };
    const call = {
      to: this.address,
      data: encodeFunctionData({ ...method, args: args as readonly unknown[] }),
    };
    const tag = block === undefined ? "latest" : numberToHex(block);
    const data = (await this.chains.request(this.chainId, "eth_call", [call, tag])) as Hex;
    try {
      return decodeFunctionResult({ ...method, data }) as ContractFunctionReturnType<VotingAbi, "view", Name>;
    } catch {
      throw new StewardError(
        "CHAIN_UNAVAILABLE",
        `${this.address} on chain ${this.chainId} did not answer ${functionName}. Check that it is a voting contract.`,
      );
    }
  }
}

export interface DeployOptions {
  readonly chains: ChainReader;
  readonly chainId: number;
  /** The ERC-20 contract whose holders vote. */
  readonly token: string;
  /** How long each proposal is open. */
  readonly durationSeconds: number;
  /** In wei. Rejects with `LIMIT_REACHED` when gas costs more. */
  readonly maxFeePerGas?: bigint | undefined;
  readonly clock?: Clock;
}

/** Deploys the voting contract, which is unaudited, and waits until it is mined. */
export async function deployVotingContract(
  sender: Sender,
  options: DeployOptions,
): Promise<{ address: Hex; transactionHash: Hex }> {
  const { chains, chainId, durationSeconds, clock = systemClock } = options;
  const token = parseAddress(options.token, "The token");
  if (!Number.isInteger(durationSeconds) || durationSeconds < 1 || durationSeconds > MAX_DURATION_SECONDS) {
    throw new StewardError(
      "BAD_ARGUMENT",
      `The duration must be 1 to ${MAX_DURATION_SECONDS} whole seconds.`,
    );
  }
  // The token can never be changed, so it must answer before any gas is spent.
  await chains.balances({ chainId, token, accounts: [sender.address] });
  const data = encodeDeployData({ ...VotingContract, args: [token, BigInt(durationSeconds)] });
  const receipt = await new Transactions(chains, chainId, clock).send(sender, { data }, options.maxFeePerGas);
  return { address: parseAddress(receipt.contractAddress ?? ""), transactionHash: receipt.hash };
}
