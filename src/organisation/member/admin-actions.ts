import { fromHex } from "../../base/bytes.js";
import { StewardError } from "../../base/errors.js";
import type { PublicKey } from "../../crypto/keys.js";
import { sign } from "../../crypto/signature.js";
import { MessageType, signApplication } from "../../wire/application.js";
import { AdminEvent, AdminEventsMessage } from "../../wire/generated/admin.js";
import { nextClock } from "../../wire/lamport.js";
import type { Context } from "../context.js";
import { erasureNotices } from "../erasure-notices.js";
import { removalProblem, roleOf } from "../rules/rights.js";
import { noticeRoute } from "../topics.js";
import type { View } from "./view.js";

/** What we do as an admin of another owner's organisation. The owner checks our role again, and publishes the result. */
export class AdminActions {
  readonly #context: Context;
  readonly #view: View;
  #clock = 0;

  constructor(context: Context, view: View) {
    this.#context = context;
    this.#view = view;
  }

  /** Sends an event of this `AdminEventType` about each person. */
  moderate(type: number, people: readonly PublicKey[]): void {
    const { identity, clock, messenger } = this.#context.core;
    const { state } = this.#view.reading;
    const signedEvents = people.map((memberToAction) => {
      this.#requireAuthority(memberToAction);
      this.#clock = nextClock(Math.max(this.#clock, state.clock), clock.now());
      const payload = AdminEvent.encode({ clock: this.#clock, type, memberToAction });
      return { signature: sign(identity.privateKey, payload), payload };
    });
    const payload = AdminEventsMessage.encode({
      communityId: fromHex(state.id),
      eventsBaseCommunityDescription: this.#view.signed,
      signedEvents,
    });
    const { bytes } = signApplication(identity, MessageType.ADMIN_EVENTS, payload);
    messenger.send(noticeRoute(state), bytes);
  }

  deleteMessages(author: PublicKey, messages: readonly { id: string; chatId: string }[]): void {
    const { core, chat } = this.#context;
    const { state } = this.#view.reading;
    this.#requireAuthority(author);
    const nowMs = core.clock.now();
    for (const { route, payload } of erasureNotices(state, author, messages, nowMs))
      core.messenger.send(
        route,
        signApplication(core.identity, MessageType.DELETE_MEMBER_MESSAGES, payload).bytes,
      );
    chat.erase(state.id, { author, ids: messages.map(({ id }) => id), upToMs: nowMs, by: core.identity.id });
  }

  #requireAuthority(target: PublicKey): void {
    const { state } = this.#view.reading;
    const problem = removalProblem(roleOf(state, this.#context.core.identity.id), roleOf(state, target));
    if (problem) throw new StewardError("NOT_ALLOWED", problem);
  }
}
