import { Waiters } from "../base/waiters.js";

/** A number that changes whenever the bot's state may have, for pages that stay up to date. */
export class Changes {
  /** Begun from the time, so that it differs after a restart. */
  #version = Date.now();
  readonly #waiters = new Waiters();

  note(): void {
    this.#version += 1;
    this.#waiters.wake();
  }

  /** The version, as soon as it is not `after`, or when `signal` aborts. */
  async since(after: number | undefined, signal: AbortSignal): Promise<number> {
    if (after === this.#version) await this.#waiters.wait(signal);
    return this.#version;
  }
}
