import { type Address, addressKey, type Transport, type WakuMessage } from "../network/transport.js";
import type { CatchUp } from "./catch-up.js";
import type { Source, Subscription, Topic, Verdict } from "./types.js";

/** Runs like a {@link Handler}, on a Waku message as it came. */
export type RawHandler = (message: WakuMessage, source: Source) => Verdict;

/** Who wants the messages of an address. Content topics collide, so one address can have several. */
export type Listener = { readonly topic: Topic } | { readonly raw: RawHandler };

/** The addresses that we listen to, kept subscribed on the transport and followed in Store. */
export class Subscriptions {
  readonly #catchUp: CatchUp;
  readonly #wanted = new Map<string, { address: Address; listeners: Listener[] }>();
  #added: Address[] = [];
  #transport: Transport | undefined;
  #subscribing: Promise<unknown> = Promise.resolve();

  constructor(catchUp: CatchUp) {
    this.#catchUp = catchUp;
  }

  get size(): number {
    return this.#wanted.size;
  }

  add(addresses: readonly Address[], listener: Listener, historyMs: number, first: boolean): Subscription {
    for (const address of addresses) {
      const key = addressKey(address);
      const existing = this.#wanted.get(key);
      this.#wanted.set(key, { address, listeners: [...(existing?.listeners ?? []), listener] });
      this.#catchUp.track(address, historyMs, first);
      // Addresses added in one turn share a request, since filter nodes limit requests, not topics.
      if (this.#added.push(address) === 1) this.#flushSoon();
    }
    return { close: () => this.#remove(addresses, listener) };
  }

  listenersOf(address: Address): readonly Listener[] {
    return this.#wanted.get(addressKey(address))?.listeners ?? [];
  }

  /** Subscribes `transport` to every address, now and as they come. */
  attach(transport: Transport): Promise<void> {
    this.#transport = transport;
    return transport.subscribe([...this.#wanted.values()].map(({ address }) => address));
  }

  detach(): void {
    this.#transport = undefined;
  }

  /** Resolves when the addresses added so far are live, or the transport is offline. */
  async live(): Promise<void> {
    await this.#subscribing;
  }

  #flushSoon(): void {
    const flush = async (): Promise<void> => {
      const addresses = this.#added.filter((address) => this.#wanted.has(addressKey(address)));
      this.#added = [];
      await this.#transport?.subscribe(addresses);
      // Store is read after the subscription stands, so that nothing falls between the two.
      this.#catchUp.refresh(addresses);
    };
    this.#subscribing = Promise.all([this.#subscribing, Promise.resolve().then(flush)]).then(() => {});
  }

  #remove(addresses: readonly Address[], listener: Listener): void {
    for (const address of addresses) {
      const wanted = this.#wanted.get(addressKey(address));
      if (!wanted?.listeners.includes(listener)) continue;
      wanted.listeners = wanted.listeners.filter((other) => other !== listener);
      if (wanted.listeners.length > 0) continue;
      this.#wanted.delete(addressKey(address));
      this.#transport?.unsubscribe([address]);
      this.#catchUp.forget(address);
    }
  }
}
