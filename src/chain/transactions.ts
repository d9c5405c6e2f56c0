import { formatEther, formatGwei, keccak256, numberToHex } from "viem";
import type { Hex } from "../base/bytes.js";
import { type Clock, MINUTE_MS, SECOND_MS, sleep } from "../base/clock.js";
import { isStewardError, StewardError } from "../base/errors.js";
import { type Block, quantity, readBlock } from "./blocks.js";
import type { ChainReader } from "./reader.js";
import type { Sender } from "./wallet.js";

const RECEIPT_POLL_MS = SECOND_MS;
const RECEIPT_TIMEOUT_MS = 5 * MINUTE_MS;

/** A signed transaction. It is plain JSON, to be saved before it is sent; amounts are decimal wei. */
export interface SignedTransaction {
  readonly hash: Hex;
  readonly raw: Hex;
  readonly from: Hex;
  readonly nonce: number;
  readonly gas: number;
  readonly maxFeePerGas: string;
  readonly maxPriorityFeePerGas: string;
}

/** `replaced` means that another transaction took its nonce, so it can never be mined. */
export type TransactionOutcome = "pending" | "mined" | "reverted" | "replaced";

export interface Receipt {
  readonly status: Hex;
  readonly contractAddress: Hex | null;
  readonly logs: readonly { address: Hex; data: Hex; topics: Hex[] }[];
}

export interface Call {
  readonly from: Hex;
  readonly to?: Hex;
  readonly data: Hex;
}

export interface Fees {
  readonly maxFeePerGas: bigint;
  readonly maxPriorityFeePerGas: bigint;
  readonly isLegacy: boolean;
}

const larger = (a: bigint, b: bigint): bigint => (a > b ? a : b);
const smaller = (a: bigint, b: bigint): bigint => (a < b ? a : b);
/** Nodes take a replacement only at a tenth more. */
const outbid = (fee: string | undefined): bigint => (fee ? (BigInt(fee) * 9n) / 8n + 1n : 0n);

/** Prices, signs and follows transactions on one chain. */
export class Transactions {
  constructor(
    readonly chains: ChainReader,
    readonly chainId: number,
    readonly clock: Clock,
  ) {}

  /** Simulates the call, and gives its gas with a fifth to spare. Rejects with `CHAIN_REFUSED` if it reverts. */
  async gasFor(call: Call): Promise<number> {
    // Some nodes default to the pending block, in which a transaction being replaced has already run.
    return Math.ceil(Number(await this.#number("eth_estimateGas", call, "latest")) * 1.2);
  }

  async nonceAt(address: Hex, block: bigint | "latest" | "pending"): Promise<number> {
    const tag = typeof block === "bigint" ? numberToHex(block) : block;
    return Number(await this.#number("eth_getTransactionCount", address, tag));
  }

  /** Rejects with `LIMIT_REACHED` when the price, or that of replacing a transaction, is above `cap`. */
  async fees(block: Block, cap?: bigint, replaces?: SignedTransaction): Promise<Fees> {
    const price = await this.#number("eth_gasPrice");
    const base = block.baseFeePerGas ?? 0n;
    const tip = larger(larger(price - base, 1n), outbid(replaces?.maxPriorityFeePerGas));
    const least = larger(base + tip, outbid(replaces?.maxFeePerGas));
    if (cap !== undefined && least > cap) {
      throw new StewardError(
        "LIMIT_REACHED",
        `Gas costs ${formatGwei(least)} gwei, above the cap of ${formatGwei(cap)}. Wait, or raise the cap.`,
      );
    }
    // Room for the base fee to double. What is not needed is not charged.
    const maxFeePerGas = smaller(least + base, cap ?? least + base);
    return { maxFeePerGas, maxPriorityFeePerGas: tip, isLegacy: block.baseFeePerGas === undefined };
  }

  async sign(
    sender: Sender,
    call: Call,
    terms: { nonce: number; gas: number; fees: Fees },
  ): Promise<SignedTransaction> {
    const { from, to, data } = call;
    const { nonce, gas } = terms;
    const { maxFeePerGas, maxPriorityFeePerGas, isLegacy } = terms.fees;
    const cost = BigInt(gas) * maxFeePerGas;
    const balance = await this.#number("eth_getBalance", from, "latest");
    if (balance < cost) {
      throw new StewardError(
        "CHAIN_REFUSED",
        `${from} has ${formatEther(balance)} on chain ${this.chainId}, and needs ${formatEther(cost)} for gas. Fund it.`,
      );
    }
    const price = isLegacy ? { gasPrice: maxFeePerGas } : { maxFeePerGas, maxPriorityFeePerGas };
    const raw = await sender.signTransaction({
      chainId: this.chainId,
      to,
      data,
      nonce,
      gas: BigInt(gas),
      ...price,
    });
    const paid = { maxFeePerGas: String(maxFeePerGas), maxPriorityFeePerGas: String(maxPriorityFeePerGas) };
    return { hash: keccak256(raw), raw, from, nonce, gas, ...paid };
  }

  /** Hands it to the node. Repeating this is harmless. */
  async submit({ raw, hash }: SignedTransaction): Promise<void> {
    try {
      await this.chains.request(this.chainId, "eth_sendRawTransaction", [raw]);
    } catch (error) {
      if (!(await this.chains.request(this.chainId, "eth_getTransactionByHash", [hash]))) throw error;
    }
  }

  async outcomeOf(transaction: SignedTransaction): Promise<TransactionOutcome> {
    // In this order, a transaction mined between the two requests is not taken for replaced.
    const isSpent = (await this.nonceAt(transaction.from, "latest")) > transaction.nonce;
    const receipt = await this.#receipt(transaction.hash);
    if (receipt) return Number(receipt.status) === 1 ? "mined" : "reverted";
    return isSpent ? "replaced" : "pending";
  }

  /** Submits it and waits until it is mined, through any outage. Each error names its hash. */
  async complete(transaction: SignedTransaction): Promise<Receipt> {
    const name = `Transaction ${transaction.hash} on chain ${this.chainId}`;
    await this.submit(transaction).catch((cause) => {
      if (!isStewardError(cause)) throw cause;
      throw new StewardError(cause.code, `${name} may not have been sent. ${cause.message}`, { cause });
    });
    const giveUpAtMs = this.clock.now() + RECEIPT_TIMEOUT_MS;
    do {
      const receipt = await this.#receipt(transaction.hash).catch((error) => {
        if (!isStewardError(error, "CHAIN_UNAVAILABLE")) throw error;
      });
      if (receipt && Number(receipt.status) === 1) return receipt;
      if (receipt) throw new StewardError("CHAIN_REFUSED", `${name} reverted.`);
      await sleep(this.clock, RECEIPT_POLL_MS);
    } while (this.clock.now() < giveUpAtMs);
    throw new StewardError("TIMEOUT", `${name} is not mined yet. Look it up before trying again.`);
  }

  /** Simulates, signs and completes a call, behind whatever else the sender has pending. */
  async send(
    sender: Sender,
    call: Omit<Call, "from">,
    maxFeePerGas?: bigint,
  ): Promise<Receipt & { hash: Hex }> {
    const from = sender.address;
    const gas = await this.gasFor({ ...call, from });
    const fees = await this.fees(await readBlock(this.chains, this.chainId), maxFeePerGas);
    const nonce = await this.nonceAt(from, "pending");
    const transaction = await this.sign(sender, { ...call, from }, { nonce, gas, fees });
    return { ...(await this.complete(transaction)), hash: transaction.hash };
  }

  async #receipt(hash: Hex): Promise<Receipt | undefined> {
    return ((await this.chains.request(this.chainId, "eth_getTransactionReceipt", [hash])) ?? undefined) as
      | Receipt
      | undefined;
  }

  async #number(method: string, ...params: unknown[]): Promise<bigint> {
    return quantity(
      await this.chains.request(this.chainId, method, params),
      this.chainId,
      `an answer to ${method}`,
    );
  }
}
