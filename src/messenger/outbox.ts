import { backOffMs, type Timer } from "../base/clock.js";
import { isStewardError, messageOf, StewardError } from "../base/errors.js";
import { pack, unpack } from "../base/json.js";
import { Waiters } from "../base/waiters.js";
import type { Transport, WakuMessage } from "../network/transport.js";
import type { Counters } from "./counters.js";
import type { Services } from "./services.js";
import type { Route, SendOptions } from "./types.js";

const MAX_OUTBOX_ENTRIES = 100_000;
const MAX_OUTBOX_BYTES = 256 * 1024 * 1024;
const MAX_IN_FLIGHT = 32;
const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 15_000;

interface Entry {
  readonly seq: number;
  readonly bytes: number;
  /** Its place among all that were queued since the start. */
  order?: number;
  next?: Entry;
}

interface Lane {
  readonly name: string;
  head: Entry;
  tail: Entry;
  failures: number;
}

export interface OutboxStatus {
  readonly waiting: number;
  /** When the oldest waiting payload was queued. */
  readonly oldestAtMs: number | undefined;
  /** Since when every attempt has been refused by the network. */
  readonly failingSinceMs: number | undefined;
}

/** Makes the Waku messages for one attempt. */
export type Wrap = (route: Route, payload: Uint8Array) => WakuMessage[];

/** Whether its wrappers come from stored keys, which may be newer than the payload. */
function wrapsWithState(route: Route): boolean {
  return route.kind === "topic"
    ? route.layer === "public-with-bundle"
    : route.kind === "group" || route.kind === "direct";
}

/** Write, then send: payloads wait in the database until a peer has taken them. */
export class Outbox {
  readonly #services: Services;
  readonly #counters: Counters;
  readonly #wrap: Wrap;
  readonly #lanes = new Map<string, Lane>();
  readonly #ready = new Set<Lane>();
  readonly #resting = new Map<Lane, Timer>();
  readonly #whenEmpty = new Waiters();
  readonly #watchers = new Map<string, () => void>();
  #transport: Transport | undefined;
  #entries = 0;
  #bytes = 0;
  #inFlight = 0;
  #queued = 0;
  /** Entries up to this order would survive a power cut. */
  #saved = 0;
  #failingSinceMs: number | undefined;

  constructor(services: Services, counters: Counters, wrap: Wrap) {
    this.#services = services;
    this.#counters = counters;
    this.#wrap = wrap;
    const sql = "SELECT seq, lane, length(payload) AS bytes FROM outbox ORDER BY seq";
    for (const { lane, ...entry } of services.db.all<Entry & { lane: string | null }>(sql)) {
      this.#count(entry, 1);
      this.#queue(entry, lane ?? undefined);
    }
  }

  /** Stores a payload, to go out once this turn has committed. Throws `LIMIT_REACHED` when full. */
  add(route: Route, payload: Uint8Array, { lane, slot }: SendOptions = {}): void {
    const { db, clock } = this.#services;
    const bytes = payload.length;
    const replacesOne = slot !== undefined && this.holds(slot);
    if (!replacesOne && (this.#entries >= MAX_OUTBOX_ENTRIES || this.#bytes + bytes > MAX_OUTBOX_BYTES)) {
      throw new StewardError(
        "LIMIT_REACHED",
        `The outbox is full: ${this.#entries} messages (${this.#bytes} bytes) are waiting for the network.`,
      );
    }
    const seq = db.insert(
      "INSERT OR REPLACE INTO outbox (lane, slot, route, payload, queued_at_ms) VALUES (?, ?, ?, ?, ?)",
      lane,
      slot,
      pack(route),
      payload,
      clock.now(),
    );
    const entry = { seq, bytes };
    this.#count(entry, 1);
    db.onRollback(() => this.#count(entry, -1));
    db.afterCommit(() => this.#queue(entry, lane));
  }

  /** Starts sending through `transport`, and tries again now whatever was waiting to be retried. */
  resume(transport: Transport): void {
    this.#transport = transport;
    this.retry();
  }

  /** Makes no further attempt until {@link resume}. */
  pause(): void {
    this.#transport = undefined;
    this.retry();
  }

  /** Ends every back-off, because whatever stood in the way may have gone. */
  retry(): void {
    for (const [lane, timer] of this.#resting) {
      timer.cancel();
      this.#ready.add(lane);
    }
    this.#resting.clear();
    this.#pump();
  }

  /** Resolves when a peer has taken everything, or when `signal` aborts. */
  flushed(signal?: AbortSignal): Promise<void> {
    return this.#entries === 0 ? Promise.resolve() : this.#whenEmpty.wait(signal);
  }

  /** Whether the payload last put in `slot` has yet to be taken by a peer. */
  holds(slot: string): boolean {
    return this.#services.db.get("SELECT 1 FROM outbox WHERE slot = ?", slot) !== undefined;
  }

  /** Calls `listener`, in place of any earlier one, whenever a payload of `slot` leaves. It must not throw. */
  watch(slot: string, listener: () => void): void {
    this.#watchers.set(slot, listener);
  }

  status(): OutboxStatus {
    const sql = "SELECT queued_at_ms AS atMs FROM outbox ORDER BY seq LIMIT 1";
    const oldestAtMs = this.#services.db.get<{ atMs: number }>(sql)?.atMs;
    return { waiting: this.#entries, oldestAtMs, failingSinceMs: this.#failingSinceMs };
  }

  #count(entry: Entry, sign: 1 | -1): void {
    this.#entries += sign;
    this.#bytes += sign * entry.bytes;
    if (this.#entries > 0) return;
    this.#failingSinceMs = undefined;
    this.#whenEmpty.wake();
  }

  #queue(entry: Entry, laneName: string | undefined): void {
    entry.order = ++this.#queued;
    const name = laneName === undefined ? `#${entry.seq}` : `:${laneName}`;
    const existing = this.#lanes.get(name);
    if (existing) {
      existing.tail.next = entry;
      existing.tail = entry;
      return;
    }
    const lane = { name, head: entry, tail: entry, failures: 0 };
    this.#lanes.set(name, lane);
    this.#ready.add(lane);
    this.#pump();
  }

  #pump(): void {
    for (const lane of this.#ready) {
      if (!this.#transport || this.#inFlight >= MAX_IN_FLIGHT) return;
      this.#ready.delete(lane);
      this.#inFlight += 1;
      void this.#attempt(lane, this.#transport)
        .then(
          () => this.#advance(lane),
          (error) => this.#rest(lane, error),
        )
        .finally(() => {
          this.#inFlight -= 1;
          this.#pump();
        });
    }
  }

  async #attempt({ head: { seq, order = Infinity } }: Lane, transport: Transport): Promise<void> {
    const { db, log } = this.#services;
    const row = db.get<{ route: string; payload: Uint8Array; slot: string | null }>(
      "SELECT route, payload, slot FROM outbox WHERE seq = ?",
      seq,
    );
    if (!row) return;
    try {
      const route = unpack<Route>(row.route);
      const messages = this.#wrap(route, row.payload);
      // Nothing is published that was not saved: not the payload, nor a ratchet step that wrapping took.
      if (order > this.#saved || wrapsWithState(route)) await this.#save();
      for (const message of messages) {
        await transport.publish(message);
        this.#counters.published += 1;
        this.#counters.publishedBytes += message.payload.length;
      }
      this.#failingSinceMs = undefined;
    } catch (error) {
      if (!isStewardError(error, "TOO_LARGE", "BAD_KEY", "BAD_TOPIC")) throw error;
      this.#counters.drop("unsendable");
      log.error({ code: error.code }, `A message can never be sent and was dropped: ${error.message}`);
    }
    db.run("DELETE FROM outbox WHERE seq = ?", seq);
    if (row.slot !== null) this.#watchers.get(row.slot)?.();
  }

  /** One sync covers all that is queued, so a lane with a backlog does not wait for the disk at each payload. */
  async #save(): Promise<void> {
    const queued = this.#queued;
    await this.#services.db.saved();
    this.#saved = Math.max(this.#saved, queued);
  }

  #advance(lane: Lane): void {
    const sent = lane.head;
    if (sent.next) {
      lane.head = sent.next;
      lane.failures = 0;
      this.#ready.add(lane);
    } else {
      this.#lanes.delete(lane.name);
    }
    this.#count(sent, -1);
  }

  #rest(lane: Lane, error: unknown): void {
    const { clock, log } = this.#services;
    this.#counters.publishFailures += 1;
    if (!isStewardError(error, "MISSING_KEY")) this.#failingSinceMs ??= clock.now();
    if (!this.#transport) {
      this.#ready.add(lane);
      return;
    }
    lane.failures += 1;
    const level = lane.failures === 5 && this.#resting.size === 0 ? "warn" : "debug";
    log[level]({ attempts: lane.failures }, `A message is waiting to be sent: ${messageOf(error)}`);
    const delayMs = backOffMs(lane.failures - 1, FIRST_RETRY_MS, LAST_RETRY_MS);
    const timer = clock.after(delayMs, () => {
      this.#resting.delete(lane);
      this.#ready.add(lane);
      this.#pump();
    });
    this.#resting.set(lane, timer);
  }
}
