import { DAY_MS, HOUR_MS, SECOND_MS } from "../../base/clock.js";
import { Alarm, type Context } from "../context.js";
import { channelGroupOf, isModerator } from "../rules/rights.js";
import type { Petitions } from "./petitions.js";
import type { Standing } from "./standing.js";
import type { Reading } from "./view.js";

/** Keys are pushed beside the description that names them, so they get this long to come unasked. */
const FIRST_ASK_MS = 3 * SECOND_MS;
/** Someone put out of a channel is not told, so they stop asking for its key after this many tries. */
const MAX_CHANNEL_TRIES = 5;

/** Asks the owner again for keys that did not come. */
export class KeyRequests {
  readonly #context: Context;
  readonly #alarm: Alarm;
  #missing = "";
  #tries = 0;
  #maxTries = 0;
  #askedAtMs = 0;

  constructor(context: Context, petitions: Petitions) {
    this.#context = context;
    this.#alarm = new Alarm(context, () => {
      petitions.askForKeys();
      this.#askedAtMs = context.core.clock.now();
      this.#tries += 1;
      this.#plan();
    });
  }

  /** Call it after every change to either. */
  review(standing: Standing, reading: Reading): void {
    // For someone invited, asking is also how they learn that the invitation was taken back.
    const listed =
      standing.membership === "member" || (standing.membership === "invited" && standing.following);
    const missing = listed ? reading.missing.join() : "";
    if (missing !== this.#missing) {
      this.#alarm.cancel();
      this.#tries = 0;
    }
    this.#missing = missing;
    this.#maxTries = missing ? this.#triesFor(standing, reading) : 0;
    this.#plan();
  }

  stop(): void {
    this.#alarm.cancel();
  }

  #triesFor({ grants }: Standing, { state, readable, closed }: Reading): number {
    const { identity, messenger, clock } = this.#context.core;
    if (!readable) return Number.POSITIVE_INFINITY;
    const granted = new Set([...grants.keys()].map((uuid) => channelGroupOf(state.id, uuid)));
    const expected = closed.some((groupId) => granted.has(groupId) || messenger.groupKeys.current(groupId));
    if (expected || isModerator(state, identity.id)) return MAX_CHANNEL_TRIES;
    // A gate may have let us into a channel whose list we cannot read.
    return Math.abs(clock.now() - this.#askedAtMs) > DAY_MS ? this.#tries + 1 : 0;
  }

  #plan(): void {
    if (this.#tries < this.#maxTries) this.#alarm.ensure(Math.min(FIRST_ASK_MS * 3 ** this.#tries, HOUR_MS));
    else this.#alarm.cancel();
  }
}
