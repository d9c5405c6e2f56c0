import { BaseError, HttpRequestError, http, RpcRequestError, TimeoutError } from "viem";
import { StewardError } from "../base/errors.js";

const TIMEOUT_MS = 15_000;
const RETRIES = 2;
const MAX_REASON_LENGTH = 200;

/** The JSON-RPC code of a revert. Some nodes use a general code, and say so only in the message. */
const REVERT_CODE = 3;
/** Every way in which a contract can fail, since a stranger's resolver must not pass for an outage. */
const EXECUTION_FAILED =
  /execution reverted|EVM error|out of gas|gas uint64 overflow|(invalid|bad) (opcode|instruction|jump)|stack (underflow|overflow|limit)|call depth|write protection|return data out of bounds/i;

/** One node's JSON-RPC. Its errors carry no cause, because viem's repeat the whole address. */
export class Rpc {
  readonly #send: (request: { method: string; params: readonly unknown[] }) => Promise<unknown>;
  readonly #host: string;
  readonly #secrets: string[];
  #checked: Promise<void> | undefined;

  constructor(
    readonly chainId: number,
    address: string,
  ) {
    const url = new URL(address);
    this.#host = url.host;
    this.#secrets = secretsOf(url);
    this.#send = http(address, {
      timeout: TIMEOUT_MS,
      retryCount: RETRIES,
      fetchOptions: { redirect: "error" },
    })({}).request;
  }

  /** Rejects with `CHAIN_REFUSED` when execution failed, and `CHAIN_UNAVAILABLE` for anything else. */
  async request(method: string, params: readonly unknown[]): Promise<unknown> {
    this.#checked ??= this.#checkChainId();
    await this.#checked;
    return this.#request(method, params);
  }

  unavailable(reason: string): StewardError {
    return new StewardError(
      "CHAIN_UNAVAILABLE",
      `Chain ${this.chainId} could not be read through ${this.#host}: ${reason}. Check chains.${this.chainId}.rpc.`,
    );
  }

  async #checkChainId(): Promise<void> {
    const served = Number(await this.#request("eth_chainId", []));
    if (served === this.chainId) return;
    this.#checked = undefined;
    throw this.unavailable(Number.isInteger(served) ? `it serves chain ${served}` : "it gave no chain id");
  }

  async #request(method: string, params: readonly unknown[]): Promise<unknown> {
    try {
      return await this.#send({ method, params });
    } catch (error) {
      const answer = causeOf(error, RpcRequestError);
      if (answer && (answer.code === REVERT_CODE || EXECUTION_FAILED.test(answer.details))) {
        throw new StewardError(
          "CHAIN_REFUSED",
          `Chain ${this.chainId} refused: ${this.#clean(answer.details)}.`,
        );
      }
      // Whatever answers at this address next may be another node.
      this.#checked = undefined;
      throw this.unavailable(answer ? this.#clean(answer.details) : transportFault(error));
    }
  }

  /** Providers repeat the API key in their refusals. */
  #clean(text: unknown): string {
    const hidden = this.#secrets.reduce((rest, secret) => rest.replaceAll(secret, "…"), String(text));
    return hidden.replace(/\s+/g, " ").slice(0, MAX_REASON_LENGTH).replace(/\.$/, "");
  }
}

function secretsOf(url: URL): string[] {
  const parts = [url.username, url.password, ...url.pathname.split("/"), ...url.search.split(/[?&=]/)];
  const decoded = [...new URLSearchParams(parts.map((part) => `part=${part}`).join("&")).values()];
  // Hiding "v2" or "a" would garble the message and protect nothing.
  return [...new Set([...parts, ...decoded])]
    .filter((part) => part.length > 3)
    .sort((a, b) => b.length - a.length);
}

function causeOf<T>(error: unknown, kind: new (...args: never[]) => T): T | undefined {
  const found = error instanceof BaseError ? error.walk((cause) => cause instanceof kind) : undefined;
  return found instanceof kind ? found : undefined;
}

function transportFault(error: unknown): string {
  if (causeOf(error, TimeoutError)) return `no answer in ${TIMEOUT_MS / 1000} s`;
  const status = causeOf(error, HttpRequestError)?.status;
  return status ? `it answered HTTP ${status}` : "it is unreachable, redirects, or does not speak JSON-RPC";
}
