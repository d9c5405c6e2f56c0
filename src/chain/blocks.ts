import { isHex, numberToHex } from "viem";
import { StewardError } from "../base/errors.js";
import type { ChainReader } from "./reader.js";

export interface Block {
  readonly number: bigint;
  readonly timestampMs: number;
  /** Absent on a chain without EIP-1559. */
  readonly baseFeePerGas: bigint | undefined;
}

/** A number in a JSON-RPC answer. Anything else means that the node cannot be relied on. */
export function quantity(value: unknown, chainId: number, what: string): bigint {
  if (isHex(value) && value !== "0x") return BigInt(value);
  throw new StewardError("CHAIN_UNAVAILABLE", `Chain ${chainId} did not give ${what}. Try again later.`);
}

/** A block's header: by default, the newest. */
export async function readBlock(chains: ChainReader, chainId: number, number?: bigint): Promise<Block> {
  const tag = number === undefined ? "latest" : numberToHex(number);
  const answer = await chains.request(chainId, "eth_getBlockByNumber", [tag, false]);
  const header = (answer ?? {}) as Record<string, unknown>;
  const what = number === undefined ? "its newest block" : `block ${number}`;
  return {
    number: quantity(header.number, chainId, what),
    timestampMs: Number(quantity(header.timestamp, chainId, what)) * 1000,
    baseFeePerGas: header.baseFeePerGas ? quantity(header.baseFeePerGas, chainId, what) : undefined,
  };
}
