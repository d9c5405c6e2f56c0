import { type Clock, DAY_MS, MINUTE_MS, SECOND_MS, systemClock, type Timer } from "../base/clock.js";
import { isStewardError, messageOf, StewardError } from "../base/errors.js";

/** How far apart two honest clocks may be. Store nodes allow each sender 20 seconds. */
export const CLOCK_SKEW_MS = MINUTE_MS;
const DEFAULT_HISTORY_MS = 30 * DAY_MS;
const DEFAULT_MAX_ENTRIES = 100_000;
const CHECK_BATCH_SIZE = 1000;
/** Live messages gather this long, so that one check covers many. */
const CHECK_DELAY_MS = SECOND_MS;

export interface TopicMessage {
  readonly payload: Uint8Array;
  /** The Waku message's own timestamp. */
  readonly timestampMs: number;
}

/** Clear payloads on content topics. `client.raw` is one. */
export interface TopicNetwork {
  publish(contentTopic: string, payload: Uint8Array): Promise<unknown>;
  /** Delivers live messages until the returned function is called. */
  subscribe(contentTopic: string, handler: (message: TopicMessage) => void): Promise<() => void>;
  /** Stored messages, both ends included. It must throw unless a Store node answered in full. */
  query(contentTopic: string, span: { fromMs: number; toMs: number }): AsyncIterable<TopicMessage>;
}

export interface TopicEntry<T> {
  readonly id: string;
  readonly value: T;
  /** The earliest Waku timestamp it came with. */
  readonly timestampMs: number;
  /** Whether Store has it, so that every reader will see it. */
  readonly stored: boolean;
}

/** `{ wait }` gives the reason why the answer is not known yet. The next `sync` asks again. */
export type Verdict = "keep" | "drop" | { readonly wait: string };

export interface TopicCollectionOptions<T> {
  readonly network: TopicNetwork;
  readonly contentTopic: string;
  /** Parses and verifies a message. Returning `undefined`, or throwing, drops it. */
  decode(message: TopicMessage): T | undefined;
  /** Values with one id are one value. Derive it from what is signed. */
  idOf(value: T): string;
  /** Judges new entries in batches, such as by balance: a verdict for each. If it throws, all wait. */
  check?(entries: readonly TopicEntry<T>[]): Promise<readonly Verdict[]>;
  /** Called when an entry is first kept: for history, then live. */
  onEntry?(entry: TopicEntry<T>): void;
  /** Receives what `onEntry` throws. Default: a process warning. */
  onError?(error: unknown): void;
  /** Keeps only the first `keep` of each group, such as one voter's votes, in the order of `compare`. */
  readonly groups?: {
    keyOf(value: T): string;
    compare(a: TopicEntry<T>, b: TopicEntry<T>): number;
    readonly keep: number;
  };
  /** Keeps live entries that Store turns out not to have. By default they go, so that readers agree. */
  readonly keepUnstored?: boolean;
  /** How far back to read, and how long to remember. Default: 30 days. */
  readonly historyMs?: number | undefined;
  /** When it is full, `problem` says so and `storedThroughMs` stands still. Default: 100,000. */
  readonly maxEntries?: number | undefined;
  readonly clock?: Clock | undefined;
}

/** The valid messages of one content topic, typed and without duplicates: history, then live. */
export class TopicCollection<T> {
  readonly #options: TopicCollectionOptions<T>;
  readonly #clock: Clock;
  readonly #kept = new Map<string, TopicEntry<T>>();
  readonly #groups = new Map<string, TopicEntry<T>[]>();
  readonly #unchecked = new Map<string, TopicEntry<T>>();
  readonly #waiting = new Map<string, { entry: TopicEntry<T>; reason: string }>();
  #storedThroughMs = 0;
  #problem: StewardError | undefined;
  #work: Promise<void> = Promise.resolve();
  #subscription: Promise<() => void> | undefined;
  #timer: Timer | undefined;

  constructor(options: TopicCollectionOptions<T>) {
    this.#options = options;
    this.#clock = options.clock ?? systemClock;
  }

  /** Every stored message up to this time has been judged, or is in `waiting`. 0 until history is read. */
  get storedThroughMs(): number {
    return this.#storedThroughMs;
  }

  /** Why the last `sync` could not read all of history. */
  get problem(): StewardError | undefined {
    return this.#problem;
  }

  /** Entries before this time are forgotten. */
  get sinceMs(): number {
    return Math.max(0, this.#clock.now() - (this.#options.historyMs ?? DEFAULT_HISTORY_MS));
  }

  get(id: string): TopicEntry<T> | undefined {
    return this.#kept.get(id);
  }

  /** Whether the id is kept, or may yet be. */
  knows(id: string): boolean {
    return this.#kept.has(id) || this.#unchecked.has(id) || this.#waiting.has(id);
  }

  entries(): TopicEntry<T>[] {
    return [...this.#kept.values()];
  }

  /** The entries that `check` could not judge. */
  waiting(): { entry: TopicEntry<T>; reason: string }[] {
    return [...this.#waiting.values()];
  }

  /**
   * Starts listening if it has not, reads what Store has gained, and judges all that is new or waiting.
   * A network failure does not reject: see `problem`.
   */
  sync(): Promise<void> {
    return this.#inTurn(async () => {
      this.#subscription ??= this.#options.network.subscribe(this.#options.contentTopic, (message) =>
        this.#onLive(message),
      );
      await this.#subscription.catch((error) => {
        this.#subscription = undefined;
        throw error;
      });
      const { sinceMs } = this;
      this.remove(({ timestampMs }) => timestampMs < sinceMs);
      const throughMs = await this.#readHistory();
      await this.#judge([...this.#waiting.values()].map(({ entry }) => entry));
      await this.#judge([...this.#unchecked.values()]);
      if (throughMs === undefined) return;
      this.#storedThroughMs = Math.max(this.#storedThroughMs, throughMs);
      if (this.#options.keepUnstored) return;
      this.remove(({ stored, timestampMs }) => !stored && timestampMs <= throughMs);
    });
  }

  /** Sends a payload, and takes it in as a live message, since a network need not echo. */
  async publish(payload: Uint8Array): Promise<void> {
    await this.#options.network.publish(this.#options.contentTopic, payload);
    this.#onLive({ payload, timestampMs: this.#clock.now() });
  }

  /** Forgets entries, kept or waiting. */
  remove(matches: (entry: TopicEntry<T>) => boolean): void {
    for (const entry of this.#kept.values()) if (matches(entry)) this.#forget(entry);
    for (const { entry } of this.#waiting.values()) if (matches(entry)) this.#waiting.delete(entry.id);
  }

  /** Stops listening. A later `sync` starts again. */
  stop(): Promise<void> {
    return this.#inTurn(async () => {
      (await this.#subscription)?.();
      this.#timer?.cancel();
      this.#subscription = undefined;
      this.#timer = undefined;
    });
  }

  #inTurn(step: () => Promise<void>): Promise<void> {
    const done = this.#work.then(step);
    this.#work = done.catch(() => {});
    return done;
  }

  get #isFull(): boolean {
    const size = this.#kept.size + this.#unchecked.size + this.#waiting.size;
    return size >= (this.#options.maxEntries ?? DEFAULT_MAX_ENTRIES);
  }

  #onLive(message: TopicMessage): void {
    // Relay carries a backdated message that Store refuses. One that is merely delayed comes with history.
    if (Math.abs(this.#clock.now() - message.timestampMs) > CLOCK_SKEW_MS || this.#isFull) return;
    const entry = this.#entryOf(message, false);
    if (!entry || !this.#subscription) return;
    this.#offer(entry);
    const judge = (): void => {
      this.#timer = undefined;
      void this.#inTurn(() => this.#judge([...this.#unchecked.values()]));
    };
    if (this.#options.check) this.#timer ??= this.#clock.after(CHECK_DELAY_MS, judge);
    else judge();
  }

  /** The time up to which history is now complete, or `undefined` when it could not be read. */
  async #readHistory(): Promise<number | undefined> {
    const { network, contentTopic } = this.#options;
    const nowMs = this.#clock.now();
    const span = { fromMs: Math.max(this.#storedThroughMs, this.sinceMs), toMs: nowMs + CLOCK_SKEW_MS };
    let batch: TopicEntry<T>[] = [];
    try {
      for await (const message of network.query(contentTopic, span)) {
        const entry = this.#entryOf(message, true);
        if (!entry) continue;
        if (batch.length >= CHECK_BATCH_SIZE || this.#isFull) {
          await this.#judge(batch);
          batch = [];
        }
        if (this.#isFull && !this.knows(entry.id)) {
          throw new StewardError("LIMIT_REACHED", `${contentTopic} has too many entries. Raise maxEntries.`);
        }
        this.#offer(entry);
        batch.push(entry);
      }
      this.#problem = undefined;
      // A message dated a moment ago may not have reached Store yet.
      return nowMs - CLOCK_SKEW_MS;
    } catch (cause) {
      this.#problem = isStewardError(cause)
        ? cause
        : new StewardError("NETWORK_UNAVAILABLE", `History could not be read: ${messageOf(cause)}`, {
            cause,
          });
      return undefined;
    }
  }

  /** The message as an entry, unless it is invalid or adds nothing to what is known. */
  #entryOf(message: TopicMessage, stored: boolean): TopicEntry<T> | undefined {
    let entry: TopicEntry<T>;
    try {
      const value = this.#options.decode(message);
      if (value === undefined) return undefined;
      entry = { id: this.#options.idOf(value), value, timestampMs: message.timestampMs, stored };
    } catch {
      return undefined;
    }
    const known = this.#candidate(entry.id) ?? this.#kept.get(entry.id);
    if (!known) return entry;
    const byTime = this.#options.keepUnstored || known.stored === stored;
    return (byTime ? entry.timestampMs < known.timestampMs : stored) ? entry : undefined;
  }

  #candidate(id: string): TopicEntry<T> | undefined {
    return this.#unchecked.get(id) ?? this.#waiting.get(id)?.entry;
  }

  #offer(entry: TopicEntry<T>): void {
    this.#waiting.delete(entry.id);
    this.#unchecked.set(entry.id, entry);
  }

  async #judge(entries: readonly TopicEntry<T>[]): Promise<void> {
    if (entries.length === 0) return;
    const batch = entries.toSorted((a, b) => a.timestampMs - b.timestampMs);
    let verdicts: readonly Verdict[];
    try {
      verdicts = (await this.#options.check?.(batch)) ?? batch.map(() => "keep");
    } catch (error) {
      verdicts = batch.map(() => ({ wait: messageOf(error) }));
    }
    for (const [i, entry] of batch.entries()) {
      // A better copy came meanwhile, and has a turn of its own.
      if (this.#candidate(entry.id) !== entry) continue;
      this.#unchecked.delete(entry.id);
      this.#waiting.delete(entry.id);
      const verdict = verdicts[i] ?? { wait: "The check gave no verdict." };
      if (verdict === "keep") this.#keep(entry);
      else if (verdict !== "drop") this.#waiting.set(entry.id, { entry, reason: verdict.wait });
    }
  }

  #keep(entry: TopicEntry<T>): void {
    const { groups, onEntry, onError } = this.#options;
    const earlier = this.#kept.get(entry.id);
    if (earlier) this.#forget(earlier);
    this.#kept.set(entry.id, entry);
    if (groups) {
      const key = this.#groupKey(entry);
      const group = [...(this.#groups.get(key) ?? []), entry].sort(groups.compare);
      for (const { id } of group.splice(groups.keep)) this.#kept.delete(id);
      this.#groups.set(key, group);
    }
    try {
      if (!earlier && this.#kept.has(entry.id)) onEntry?.(entry);
    } catch (error) {
      if (onError) onError(error);
      else process.emitWarning(`onEntry of ${this.#options.contentTopic} failed: ${messageOf(error)}`);
    }
  }

  #forget(entry: TopicEntry<T>): void {
    this.#kept.delete(entry.id);
    const key = this.#groupKey(entry);
    const rest = this.#groups.get(key)?.filter((other) => other !== entry) ?? [];
    if (rest.length > 0) this.#groups.set(key, rest);
    else this.#groups.delete(key);
  }

  /** A live entry may yet go, so it must not push out a stored one. */
  #groupKey({ value, stored }: TopicEntry<T>): string {
    return `${stored || Boolean(this.#options.keepUnstored)} ${this.#options.groups?.keyOf(value)}`;
  }
}
