import { SECOND_MS } from "../base/clock.js";
import { StewardError } from "../base/errors.js";
import { Waiters } from "../base/waiters.js";
import type { Services } from "../messenger/services.js";
import type { EffectLog } from "../storage/effects.js";
import type { JournalEntry } from "../storage/journal.js";

/** Chats whose handlers may be running at one time. The others wait their turn on disk. */
export const MAX_ACTIVE_LANES = 512;
/** An event is given up after the process has died this many times with nothing else being replayed. */
export const MAX_LONE_TRIES = 18;
/** A lane gives way after this many events, so that a flooded chat starves neither others nor the network. */
const TURN_LENGTH = 32;
/** After this many starts without an orderly stop, a waiting event may be the cause. */
const SUSPECT_STARTS = 2;
/** A suspect that has run this long is no longer waited for, since it may be waiting for the next one. */
const ALONE_MS = 2 * SECOND_MS;

export interface LaneWork {
  /** Runs an entry's handlers. `replay` is true when an earlier process may have begun to. */
  handle(entry: JournalEntry, log: EffectLog, replay: boolean): Promise<void>;
  /** An entry has left the journal: handled, or given up because of `error`. */
  finished(entry: JournalEntry, error?: unknown): void;
}

/** Takes the journal's entries to their handlers: in order within a lane, and concurrently across lanes. */
export class Lanes {
  readonly #services: Services;
  readonly #work: LaneWork;
  readonly #active = new Set<string>();
  /** Lanes that have entries on disk and are not being read, longest waiting first. */
  readonly #waiting = new Set<string>();
  readonly #lanes = new WeakMap<EffectLog, string>();
  readonly #progress = new Waiters();
  /** Entries are taken only once committed, so none is both read from disk and announced. */
  #committedSeq: number;
  readonly #recoveredSeq: number;
  #lone: Promise<unknown> = Promise.resolve();
  #state: "new" | "running" | "draining" | "stopped" = "new";

  constructor(services: Services, work: LaneWork) {
    this.#services = services;
    this.#work = work;
    const { journal } = services;
    this.#recoveredSeq = journal.lastSeq();
    this.#committedSeq = this.#recoveredSeq;
    for (const lane of journal.lanes()) this.#waiting.add(lane);
    journal.listen((entry) => this.#arrived(entry));
  }

  start(): void {
    this.#services.journal.countStart();
    this.#state = "running";
    // The count has to be on disk before an entry can kill the process.
    this.#services.db.afterCommit(() => this.#fill());
  }

  /** Takes no more entries, and resolves when those begun are done, or when `signal` aborts. */
  async drain(signal: AbortSignal): Promise<void> {
    this.#state = "draining";
    while (this.#active.size > 0 && !signal.aborted) await this.#progress.wait(signal);
  }

  /** Entries that are not done by now stay in the journal for the next start. */
  stop(): void {
    this.#state = "stopped";
    this.#progress.wake();
  }

  /** Resolves when all entries so far are handled, bar the exceptions; or when `signal` aborts. */
  async handled(exceptName: string, exceptLane: string, signal: AbortSignal): Promise<void> {
    const { journal } = this.#services;
    const upToSeq = journal.lastSeq();
    while (this.#state !== "stopped" && !signal.aborted && journal.waits(upToSeq, exceptName, exceptLane)) {
      await this.#progress.wait(signal);
    }
  }

  /** The lane of the entry whose effects `log` holds, or nothing. */
  laneOf(log: EffectLog | undefined): string {
    return (log && this.#lanes.get(log)) ?? "";
  }

  #arrived(entry: JournalEntry): void {
    if (entry.seq === 0) return;
    this.#committedSeq = entry.seq;
    const { lane } = entry;
    const idle = !this.#active.has(lane) && !this.#waiting.has(lane);
    if (idle && this.#state === "running" && this.#active.size < MAX_ACTIVE_LANES) this.#begin(lane, entry);
    else this.#waiting.add(lane);
  }

  #fill(): void {
    for (const lane of this.#waiting) {
      if (this.#state !== "running" || this.#active.size >= MAX_ACTIVE_LANES) return;
      if (!this.#active.has(lane)) this.#begin(lane);
    }
  }

  #begin(lane: string, known?: JournalEntry): void {
    this.#active.add(lane);
    this.#waiting.delete(lane);
    this.#services.effects.outside(() =>
      this.#turn(lane, known).then(
        () => {
          this.#active.delete(lane);
          this.#progress.wake();
          this.#fill();
        },
        // Only storage can fail here, and that stops the bot. The lane stays shut until then.
        (error) => {
          if (this.#state === "running")
            this.#services.log.error({ err: error }, "Could not read or save an event");
        },
      ),
    );
  }

  async #turn(lane: string, known: JournalEntry | undefined): Promise<void> {
    // Handlers never run inside the commit that announced their event.
    await undefined;
    if (this.#state !== "running") return;
    const entries = known ? [known] : this.#services.journal.pending(lane, this.#committedSeq, TURN_LENGTH);
    for (const entry of entries) {
      if (this.#state !== "running") return;
      await (entry.starts >= SUSPECT_STARTS ? this.#alone(entry) : this.#handle(entry));
    }
    if (entries.length < TURN_LENGTH) return;
    await new Promise(setImmediate);
    this.#waiting.add(lane);
  }

  /** Replays a suspect apart from the others, so that a death is counted against the right one. */
  async #alone(entry: JournalEntry): Promise<void> {
    const { clock, db, journal } = this.#services;
    const before = this.#lone;
    let letNextRun = (): void => {};
    this.#lone = new Promise<void>((resolve) => {
      letNextRun = resolve;
    });
    await before;
    const timer = clock.after(ALONE_MS, letNextRun);
    try {
      if (this.#state !== "running") return;
      if (entry.tries >= MAX_LONE_TRIES) {
        const problem = `The process died ${entry.tries} times while handling the ${entry.name} event ${entry.id}, so it was skipped.`;
        return this.#finish(entry, this.#open(entry), new StewardError("LIMIT_REACHED", problem));
      }
      journal.countTry(entry.seq);
      await new Promise<void>((resolve) => db.afterCommit(resolve));
      if (this.#state === "running") await this.#handle(entry);
    } finally {
      timer.cancel();
      letNextRun();
    }
  }

  #open(entry: JournalEntry): EffectLog {
    return this.#services.effects.open(entry.seq, entry.seq <= this.#recoveredSeq);
  }

  async #handle(entry: JournalEntry): Promise<void> {
    const log = this.#open(entry);
    this.#lanes.set(log, entry.lane);
    let failure: unknown;
    try {
      await this.#work.handle(entry, log, entry.seq <= this.#recoveredSeq);
    } catch (error) {
      failure = error;
    }
    if (this.#state !== "stopped") this.#finish(entry, log, failure);
  }

  #finish(entry: JournalEntry, log: EffectLog, error: unknown): void {
    this.#services.journal.done(entry.seq);
    this.#services.effects.forget(log);
    this.#work.finished(entry, error);
  }
}
