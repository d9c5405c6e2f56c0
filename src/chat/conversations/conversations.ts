import { randomBytes } from "node:crypto";
import { toHex, utf8 } from "../../base/bytes.js";
import { DAY_MS, SECOND_MS } from "../../base/clock.js";
import { StewardError } from "../../base/errors.js";
import { sha256 } from "../../crypto/hash.js";
import type { KeyPair, PublicKey } from "../../crypto/keys.js";
import type { Core } from "../../messenger/core.js";
import { verdictOf } from "../../messenger/dispatcher.js";
import { type PrivateContent, PrivateFrame } from "../../wire/generated/inbox.js";
import { defaultInboxAddress, formatIntro, parseIntro } from "../../wire/inbox.js";
import type { Init } from "../../wire/protobuf.js";
import { type Arrival, Carrier } from "./carrier.js";
import type { Inboxes } from "./inboxes.js";
import { type ContactBook, Proofs } from "./proofs.js";
import { type ConversationRecord, ConversationStore } from "./store.js";

/** A message travels in one Waku message, with room for the acks that ride along. */
export const MAX_CONTENT_BYTES = 1_000_000;
const DEFAULT_BUNDLE_LIFE_MS = 7 * DAY_MS;
const MAX_BUNDLE_LIFE_MS = 366 * DAY_MS;
const NONCE_BYTES = 8;
const MAX_LABEL_LENGTH = 255;
const MEDIA_TYPE = /^[\w.+-]+\/[\w.+-]+(;[\x20-\x7e]*)?$/;

export interface IntroOptions {
  /** The inbox that is to carry the invitation. It is opened if need be. Default: one of this client's own. */
  readonly inbox?: string;
  /** Default: seven days. */
  readonly expiresInMs?: number;
  /** Proves this client's Status key to whoever uses the bundle. Default false. */
  readonly identify?: boolean;
}

/** An invitation to write to this client, good for one conversation. Whoever sees it can use it. */
export interface IntroBundle {
  /** One word, to pass on by any means. */
  readonly text: string;
  /** The same, as a link. */
  readonly link: string;
  readonly inbox: string;
  readonly expiresAtMs: number;
}

/** One message of a conversation. */
export interface Letter extends PrivateContent {
  /** The same at both ends. */
  readonly id: string;
  readonly clock: number;
  /** The sender's claim. */
  readonly timestampMs: number;
}

/** Each call is made in the transaction of the change. */
export interface ConversationObserver {
  opened(conversation: ConversationRecord): void;
  received(conversation: ConversationRecord, letter: Letter, arrival: Arrival): void;
  delivered(conversation: ConversationRecord, letter: Letter): void;
}

/** Undefined for a frame without content. Throws `MALFORMED`. */
function letterOf(conversationId: string, sender: PublicKey, bytes: Uint8Array): Letter | undefined {
  const { content, clock, timestamp } = PrivateFrame.decode(bytes);
  if (!content) return undefined;
  if (problemOf(content) || !Number.isSafeInteger(clock) || !Number.isSafeInteger(timestamp)) {
    throw new StewardError("MALFORMED", "A private message has a bad content type, size or time.");
  }
  return { ...content, id: letterIdOf(conversationId, sender, bytes), clock, timestampMs: timestamp };
}

function letterIdOf(conversationId: string, sender: PublicKey, frame: Uint8Array): string {
  return toHex(sha256(utf8(`${conversationId} ${sender} `), frame));
}

function problemOf({ contentType, data, responseTo }: PrivateContent): StewardError | undefined {
  if (contentType.length > MAX_LABEL_LENGTH || !MEDIA_TYPE.test(contentType)) {
    const shown = JSON.stringify(contentType.slice(0, 60));
    return new StewardError(
      "BAD_ARGUMENT",
      `${shown} is not a content type. Write one such as application/json.`,
    );
  }
  if (responseTo.length > MAX_LABEL_LENGTH)
    return new StewardError("BAD_ARGUMENT", "A reply must name a message id.");
  if (data.length <= MAX_CONTENT_BYTES) return undefined;
  return new StewardError(
    "TOO_LARGE",
    `The content is ${data.length} bytes, and a private message holds at most ${MAX_CONTENT_BYTES}.`,
  );
}

/** Private conversations: lines to other clients that need no Status identity. Make changes in a transaction. */
export class Conversations {
  readonly #core: Core;
  readonly #observer: ConversationObserver;
  readonly #store: ConversationStore;
  readonly #proofs: Proofs;
  readonly #carrier: Carrier;

  constructor(core: Core, contacts: ContactBook, observer: ConversationObserver) {
    this.#core = core;
    this.#observer = observer;
    this.#store = new ConversationStore(core);
    this.#proofs = new Proofs(core, contacts);
    this.#carrier = new Carrier(core, this.#store, {
      invited: ({ id }, identify) => {
        if (identify) this.identify(id);
        observer.opened(this.require(id));
      },
      received: (id, frame, arrival) => {
        // One bad frame must not undo the ratchet step, or the frames that came with it.
        const reason = verdictOf(core, () => this.#receive(id, frame, arrival));
        if (reason) core.messenger.counters.drop(reason);
      },
      delivered: (id, frame) => {
        const letter = letterOf(id, this.pseudonym.id, frame);
        if (letter) observer.delivered(this.require(id), letter);
      },
    });
  }

  get inboxes(): Inboxes {
    return this.#carrier.inboxes;
  }

  /** The key by which the other ends know this client. */
  get pseudonym(): KeyPair {
    return this.#carrier.keys().pseudonym;
  }

  list(): ConversationRecord[] {
    return this.#store.list();
  }

  find(id: string): ConversationRecord | undefined {
    return this.#store.get(id);
  }

  /** Throws `NOT_FOUND`. */
  require(id: string): ConversationRecord {
    const conversation = this.#store.get(id);
    if (conversation) return conversation;
    throw new StewardError(
      "NOT_FOUND",
      `There is no private conversation ${JSON.stringify(String(id).slice(0, 80))}. \`listConversations\` gives their ids.`,
    );
  }

  /** Throws `BAD_ARGUMENT` or `LIMIT_REACHED`. */
  createIntroBundle({
    inbox: named,
    expiresInMs = DEFAULT_BUNDLE_LIFE_MS,
    identify = false,
  }: IntroOptions = {}): IntroBundle {
    if (!(expiresInMs >= SECOND_MS && expiresInMs <= MAX_BUNDLE_LIFE_MS)) {
      throw new StewardError(
        "BAD_ARGUMENT",
        `An intro bundle lasts from one second to 366 days, not ${expiresInMs} ms.`,
      );
    }
    this.#carrier.checkRoom();
    const keys = this.#carrier.keys();
    const inbox = named ?? defaultInboxAddress(keys.publicKey);
    const expiresAtMs = Math.ceil((this.#core.clock.now() + expiresInMs) / SECOND_MS) * SECOND_MS;
    const ephemeralKey = this.inboxes.addBundle(inbox, expiresAtMs, identify);
    return { ...formatIntro(keys, { ephemeralKey, inbox, expiresAtMs }), inbox, expiresAtMs };
  }

  /** Starts a conversation, whose first letter carries the invitation. Throws `BAD_BUNDLE` or `LIMIT_REACHED`. */
  open(bundle: string, { identify = false }: { identify?: boolean } = {}): ConversationRecord {
    const { id } = this.#carrier.invite(parseIntro(bundle));
    if (identify) this.identify(id);
    const conversation = this.require(id);
    this.#observer.opened(conversation);
    return conversation;
  }

  /** Sends a letter until it is acknowledged. Throws `NOT_FOUND`, `BAD_ARGUMENT` or `TOO_LARGE`. */
  send(id: string, content: PrivateContent, clock: number): Letter {
    const conversation = this.require(id);
    const problem = problemOf(content);
    if (problem) throw problem;
    this.#sendProofs(conversation);
    const timestampMs = Math.floor(this.#core.clock.now());
    const frame = this.#sendFrame(id, { content, clock, timestamp: timestampMs });
    return { ...content, id: letterIdOf(id, this.pseudonym.id, frame), clock, timestampMs };
  }

  /** Proves this client's Status key to the other end. It cannot be taken back. */
  identify(id: string): void {
    if (this.require(id).identified) return;
    this.#sendFrame(id, this.#proofs.identify(id, this.pseudonym.id));
    this.#sendProofs(this.require(id));
  }

  /** Erases a conversation's keys. The other end is not told, and what it sends is no longer acknowledged. */
  delete(id: string): void {
    this.#carrier.delete(this.require(id).id);
  }

  #sendFrame(id: string, fields: Init<PrivateFrame>): Uint8Array {
    const frame = PrivateFrame.encode({ ...fields, nonce: randomBytes(NONCE_BYTES) });
    this.#carrier.send(id, frame);
    return frame;
  }

  #sendProofs(conversation: ConversationRecord): void {
    const { id } = conversation;
    for (const proof of this.#proofs.due(conversation)) {
      this.#sendFrame(id, { ...proof, ...this.#proofs.identify(id, this.pseudonym.id) });
    }
  }

  #receive(id: string, bytes: Uint8Array, arrival: Arrival): void {
    const frame = PrivateFrame.decode(bytes);
    if (frame.identity) this.#proofs.take(this.require(id), frame);
    const conversation = this.require(id);
    this.#sendProofs(conversation);
    const letter = letterOf(id, conversation.peer, bytes);
    if (letter) this.#observer.received(conversation, letter, arrival);
  }
}
