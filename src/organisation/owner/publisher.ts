import { concat } from "../../base/bytes.js";
import { SECOND_MS } from "../../base/clock.js";
import { MessageType, signApplication } from "../../wire/application.js";
import { OrganisationDescription } from "../../wire/generated/organisation.js";
import { Alarm } from "../context.js";
import { describe } from "../rules/describe.js";
import { sealPrivateParts } from "../rules/private-parts.js";
import { publicRoute } from "../topics.js";
import type { Estate } from "./estate.js";
import type { Keyring } from "./keyring.js";

/** A response or an invitation holds the description up to this size, so that N joins do not cost N² bytes. */
const MAX_ENCLOSED_BYTES = 8 * 1024;
const MEMBER_BYTES = 140;
/** After a description, further changes gather for a pause that grows while they keep coming. */
const SHORTEST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 5 * SECOND_MS;
const PAUSE_GROWTH = 1.6;
/** A large description lengthens the pause, so that descriptions never take more than this rate. */
const BYTES_PER_MS = 200;

export interface SignedDescription {
  readonly description: OrganisationDescription;
  readonly bytes: Uint8Array;
}

/** Makes an organisation's descriptions, each with a clock of its own, and turns a burst of changes into a few. */
export class Publisher {
  readonly #estate: Estate;
  readonly #keyring: Keyring;
  readonly #alarm: Alarm;
  /** The last description made, for as long as it is small and nothing has changed. */
  #enclosed: SignedDescription | "too-large" | undefined;
  #changes = 0;
  #pauseMs = SHORTEST_PAUSE_MS;
  #held = true;

  /** `onPublished` is called whenever a peer has taken a description. */
  constructor(estate: Estate, keyring: Keyring, onPublished: () => void) {
    this.#estate = estate;
    this.#keyring = keyring;
    estate.context.core.messenger.outbox.watch(this.#slot, onPublished);
    this.#alarm = new Alarm(estate.context, () => {
      if (this.#changes > 0 && !this.#held) this.#publish();
      else this.#pauseMs = SHORTEST_PAUSE_MS;
    });
  }

  /** Whether a change, or a description, has yet to be taken by a peer. */
  get behind(): boolean {
    return this.#changes > 0 || this.#estate.context.core.messenger.outbox.holds(this.#slot);
  }

  /** Nothing is published while held, as it is at first. Letting go publishes. */
  hold(held: boolean): void {
    this.#held = held;
    if (!held) this.changed();
  }

  /** Has a description published soon. */
  changed(): void {
    this.#changes += 1;
    this.#forget();
    this.#alarm.ensure(0);
  }

  /** The description as of now, if it is small enough to enclose in a message to one person. */
  enclosed(): SignedDescription | undefined {
    const { members, profile } = this.#estate;
    const images = (profile.logo?.length ?? 0) + (profile.banner?.length ?? 0);
    if (members.size * MEMBER_BYTES + images > MAX_ENCLOSED_BYTES) return undefined;
    if (!this.#enclosed) this.#make();
    return this.#enclosed === "too-large" ? undefined : this.#enclosed;
  }

  get #slot(): string {
    return `description ${this.#estate.id}`;
  }

  #forget(): void {
    this.#enclosed = undefined;
  }

  #make(): SignedDescription {
    const estate = this.#estate;
    const { db, messenger } = estate.context.core;
    const clock = estate.tick();
    estate.advance({ describedClock: clock });
    const description = sealPrivateParts(estate, describe(estate, clock), messenger.groupKeys);
    const payload = concat(OrganisationDescription.encode(description), this.#keyring.notes());
    const { bytes } = signApplication(estate.keyPair, MessageType.ORGANISATION_DESCRIPTION, payload);
    this.#enclosed = bytes.length <= MAX_ENCLOSED_BYTES ? { description, bytes } : "too-large";
    db.onRollback(() => this.#forget());
    return { description, bytes };
  }

  #publish(): void {
    const estate = this.#estate;
    const { messenger, clock } = estate.context.core;
    this.#keyring.deliverOwed();
    const { bytes } = this.#make();
    messenger.send(publicRoute(estate.id), bytes, { slot: this.#slot, lane: this.#slot });
    estate.advance({ broadcastAtMs: clock.now() });
    this.#pauseMs =
      this.#changes > 1 ? Math.min(this.#pauseMs * PAUSE_GROWTH, LONGEST_PAUSE_MS) : SHORTEST_PAUSE_MS;
    this.#changes = 0;
    this.#alarm.set(Math.max(this.#pauseMs, bytes.length / BYTES_PER_MS));
  }
}
