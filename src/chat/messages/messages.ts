import { MINUTE_MS, type Timer } from "../../base/clock.js";
import type { Core } from "../../messenger/core.js";
import { verdictOf } from "../../messenger/dispatcher.js";
import type { MessageEvents } from "../model.js";
import { Providers } from "../providers.js";
import { Changes } from "./changes.js";
import { Held } from "./held.js";
import { Reactions } from "./reactions.js";
import { Receiver } from "./receiver.js";
import { Retention } from "./retention.js";
import { Sender } from "./sender.js";
import { MessageStore } from "./store.js";

const PRUNE_INTERVAL_MS = MINUTE_MS;

/** The message engine, one for every kind of chat. Each kind adds itself to `providers`. */
export class Messages {
  readonly providers = new Providers();
  readonly store: MessageStore;
  readonly reactions: Reactions;
  readonly retention: Retention;
  readonly changes: Changes;
  readonly receiver: Receiver;
  readonly sender: Sender;
  readonly #held: Held;
  #pruning: Timer | undefined;

  constructor(core: Core) {
    this.store = new MessageStore(core);
    this.reactions = new Reactions(core.db);
    this.retention = new Retention(core);
    this.changes = new Changes(this.store, this.reactions, core.journal.sink<MessageEvents>());
    this.#held = new Held(core);
    const { providers, store, reactions, retention, changes } = this;
    this.receiver = new Receiver(core, { providers, store, changes, retention, held: this.#held });
    this.sender = new Sender(core, { providers, store, reactions, changes });
    core.messenger.direct.onDelivered((peer, messageId) => changes.deliver(peer, messageId));
    const prune = (): void => {
      const more = verdictOf(core, () => (retention.prune() ? "more" : undefined)) === "more";
      this.#pruning = core.clock.after(more ? 0 : PRUNE_INTERVAL_MS, prune);
    };
    // History grows only while online.
    core.messenger.onConnection((online) => {
      this.#pruning?.cancel();
      if (online) prune();
    });
  }

  /** Judges again, in their order, the messages that a provider held `until` this. */
  release(until: string): void {
    this.#held.release(until);
  }
}
