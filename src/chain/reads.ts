import {
  decodeAbiParameters,
  decodeFunctionResult,
  encodeFunctionData,
  hexToString,
  isHex,
  multicall3Abi,
  numberToHex,
  parseAbi,
  size,
  slice,
} from "viem";
import { namehash, normalize } from "viem/ens";
import type { Hex } from "../base/bytes.js";
import { isStewardError, StewardError } from "../base/errors.js";
import { Rpc } from "./rpc.js";

const MULTICALL3 = "0xca11bde05977b3631167028862be2a173976ca11";
const ENS_REGISTRY = "0x00000000000c2e074ec69a0dfb2997ba6c7d2e1e";
/** Small enough for the gas that public nodes allow one call. */
const CALLS_PER_MULTICALL = 250;
const REQUESTS_IN_FLIGHT = 8;
/** A name's owner chooses its resolver, so that contract gets little room. */
const RESOLVER_GAS = 1_000_000;
const MAX_ENS_NAME_LENGTH = 255;
const MAX_SYMBOL_LENGTH = 32;
const ZERO_ADDRESS = `0x${"0".repeat(40)}`;

const abi = parseAbi([
  "function balanceOf(address) view returns (uint256)",
  "function ownerOf(uint256) view returns (address)",
  "function decimals() view returns (uint8)",
  "function symbol() view returns (string)",
  "function owner(bytes32) view returns (address)",
  "function resolver(bytes32) view returns (address)",
  "function pubkey(bytes32) view returns (bytes32, bytes32)",
]);

/** What a call returned, or `undefined` when it reverted. */
type Returned = Hex | undefined;

/** The reads of one chain. It sends bare `eth_call`s, so a contract cannot make it fetch an address. */
export class ChainReads {
  readonly rpc: Rpc;
  readonly #ensRegistry: Hex;

  constructor(chainId: number, address: string, ensRegistry: string = ENS_REGISTRY) {
    this.rpc = new Rpc(chainId, address);
    this.#ensRegistry = ensRegistry as Hex;
  }

  async blockNumber(): Promise<bigint> {
    const number = await this.rpc.request("eth_blockNumber", []);
    if (!isHex(number) || number === "0x") throw this.rpc.unavailable("it gave no block number");
    return BigInt(number);
  }

  async balances(token: Hex, accounts: readonly Hex[], block?: bigint): Promise<bigint[]> {
    const distinct = [...new Set(accounts)];
    const calls = distinct.map((account) =>
      encodeFunctionData({ abi, functionName: "balanceOf", args: [account] }),
    );
    const results = await this.#callMany(token, calls, block);
    const found = new Map(distinct.map((account, i) => [account, results[i]]));
    return accounts.map((account) => BigInt(this.#word(found.get(account), token, "balanceOf")));
  }

  async owners(token: Hex, tokenIds: readonly bigint[], block?: bigint): Promise<(Hex | undefined)[]> {
    const calls = tokenIds.map((id) => encodeFunctionData({ abi, functionName: "ownerOf", args: [id] }));
    const results = await this.#callMany(token, calls, block);
    // ERC-721 says that ownerOf reverts for a token that does not exist.
    return results.map((result) => result && addressIn(this.#word(result, token, "ownerOf")));
  }

  async tokenInfo(token: Hex, block?: bigint): Promise<{ decimals: number; symbol: string }> {
    const calls = (["decimals", "symbol"] as const).map((functionName) =>
      encodeFunctionData({ abi, functionName }),
    );
    const [decimals, symbol] = await this.#callMany(token, calls, block);
    const digits = decimals === undefined ? 0 : Number(this.#word(decimals, token, "decimals"));
    if (digits > 255) throw this.#notAnswered(token, "decimals");
    return { decimals: digits, symbol: symbolIn(symbol) };
  }

  async ens(name: string): Promise<{ owner?: Hex; publicKey?: Hex }> {
    const node = nodeOf(name);
    if (!node) return {};
    const block = await this.blockNumber();
    const lookUp = async (functionName: "owner" | "resolver") => {
      const data = encodeFunctionData({ abi, functionName, args: [node] });
      const result = await this.#call(this.#ensRegistry, data, block);
      return addressIn(this.#word(result, this.#ensRegistry, `the ENS registry's ${functionName}`));
    };
    const [owner, resolver] = await Promise.all([lookUp("owner"), lookUp("resolver")]);
    const data = encodeFunctionData({ abi, functionName: "pubkey", args: [node] });
    const point = resolver && (await this.#call(resolver, data, block, RESOLVER_GAS));
    const isSet = point !== undefined && size(point) === 64 && BigInt(point) !== 0n;
    return { ...(owner && { owner }), ...(isSet && { publicKey: `0x04${point.slice(2)}` as const }) };
  }

  async #callMany(to: Hex, calls: readonly Hex[], at: bigint | undefined): Promise<Returned[]> {
    if (calls.length === 0) return [];
    const block = at ?? (await this.blockNumber());
    const results: Returned[] = [];
    let batching = calls.length > 1;
    for (let start = 0; start < calls.length; start += CALLS_PER_MULTICALL) {
      const chunk = calls.slice(start, start + CALLS_PER_MULTICALL);
      const batch: Returned[] | undefined = batching ? await this.#multicall(to, chunk, block) : undefined;
      batching = batch !== undefined;
      for (let next = 0; next < chunk.length; next += REQUESTS_IN_FLIGHT) {
        // A call can fail inside a batch for want of gas alone, so each failure is asked again by itself.
        const group = chunk
          .slice(next, next + REQUESTS_IN_FLIGHT)
          .map((data, i) => batch?.[next + i] ?? this.#call(to, data, block));
        results.push(...(await Promise.all(group)));
      }
    }
    return results;
  }

  /** `undefined` when the chain has no working Multicall3 at that block. */
  async #multicall(target: Hex, calls: readonly Hex[], block: bigint): Promise<Returned[] | undefined> {
    const method = { abi: multicall3Abi, functionName: "aggregate3" } as const;
    const args = [calls.map((callData) => ({ target, callData, allowFailure: true }))] as const;
    const data = await this.#call(MULTICALL3, encodeFunctionData({ ...method, args }), block);
    if (data === undefined) return undefined;
    try {
      const results = decodeFunctionResult({ ...method, data });
      if (results.length !== calls.length) return undefined;
      return results.map(({ success, returnData }) => (success ? returnData : undefined));
    } catch {
      return undefined;
    }
  }

  async #call(to: Hex, data: Hex, block: bigint, gas?: number): Promise<Returned> {
    const call = { to, data, ...(gas && { gas: numberToHex(gas) }) };
    try {
      const result = await this.rpc.request("eth_call", [call, numberToHex(block)]);
      if (!isHex(result)) throw this.rpc.unavailable("its answer to a call was not hexadecimal");
      return result.toLowerCase() as Hex;
    } catch (error) {
      if (isStewardError(error, "CHAIN_REFUSED")) return undefined;
      throw error;
    }
  }

  #word(result: Returned, contract: Hex, method: string): Hex {
    if (result === undefined || result.length < 66) throw this.#notAnswered(contract, method);
    return slice(result, 0, 32);
  }

  #notAnswered(contract: Hex, method: string): StewardError {
    return new StewardError(
      "CHAIN_UNAVAILABLE",
      `${contract} on chain ${this.rpc.chainId} did not answer ${method}. Check that the contract is at that address.`,
    );
  }
}

function addressIn(word: Hex): Hex | undefined {
  const address = slice(word, 12);
  return address === ZERO_ADDRESS ? undefined : address;
}

function symbolIn(result: Returned): string {
  if (result === undefined) return "";
  try {
    // Some early tokens return bytes32.
    const text =
      size(result) === 32 ? hexToString(result) : decodeAbiParameters([{ type: "string" }], result)[0];
    return text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, "").slice(0, MAX_SYMBOL_LENGTH);
  } catch {
    return "";
  }
}

function nodeOf(name: string): Hex | undefined {
  if (name === "" || name.length > MAX_ENS_NAME_LENGTH) return undefined;
  try {
    return namehash(normalize(name));
  } catch {
    return undefined;
  }
}
