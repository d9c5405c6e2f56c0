import { LRUCache } from "lru-cache";
import { equalBytes, toHex, utf8 } from "../../base/bytes.js";
import { SECOND_MS } from "../../base/clock.js";
import { isStewardError, StewardError } from "../../base/errors.js";
import {
  acceptRatchet,
  canSend,
  initiateRatchet,
  type RatchetMessage,
  ratchetEncrypt,
} from "../../crypto/double-ratchet.js";
import { sha256 } from "../../crypto/hash.js";
import { keyPairFrom, type PublicKey } from "../../crypto/keys.js";
import { generateSigningSeed, generateX25519Keys, signingKeysFrom } from "../../crypto/x25519.js";
import { deriveKey, X25519_SUITE } from "../../crypto/x25519-ratchet.js";
import type { Core } from "../../messenger/core.js";
import { Courier } from "../../messenger/direct/courier.js";
import { restoresOf } from "../../messenger/direct/restore.js";
import type { Source, Verdict } from "../../messenger/types.js";
import {
  type Address,
  DEFAULT_PUBSUB_TOPIC,
  MAX_STORE_DRIFT_MS,
  timestampMsOf,
  type WakuMessage,
} from "../../network/transport.js";
import { EnvelopeV1 } from "../../wire/generated/inbox.js";
import { deliveryContentTopic, type InstallationKeys, type Intro, inboxHint } from "../../wire/inbox.js";
import { decodeMvds } from "../../wire/mvds.js";
import { NO_BYTES, tryDecode } from "../../wire/protobuf.js";
import { Inboxes, inboxAddressOf } from "./inboxes.js";
import { invitationSecrets, MAX_INVITED_BYTES, openInvitation, sealInvitation } from "./invitation.js";
import { conversationIdOf, type Line, openPacket, readLine, restartLine, sealPacket } from "./line.js";
import type { ConversationRecord, ConversationState, ConversationStore } from "./store.js";

const MAX_CONVERSATIONS = 10_000;
/** An unanswered invitation, or word of our ratchet, goes to one peer no more often than this. */
const REPEAT_INTERVAL_MS = 10 * SECOND_MS;
const MAX_NUDGED = 1000;
const SEED = "conversations.seed";

/** How a frame came. */
export interface Arrival {
  /** The Waku timestamp, or now if that is missing or later. */
  readonly sentAtMs: number;
  readonly source: Source;
}

/** Each call is made in the transaction of the change. */
export interface CarrierListener {
  /** Someone has used a bundle of ours. `identify` is that bundle's option. */
  invited(conversation: ConversationRecord, identify: boolean): void;
  received(conversationId: string, frame: Uint8Array, arrival: Arrival): void;
  delivered(conversationId: string, frame: Uint8Array): void;
}

function deliveryAddressOf(installationKey: Uint8Array): Address {
  return { pubsubTopic: DEFAULT_PUBSUB_TOPIC, contentTopic: deliveryContentTopic(installationKey) };
}

/** Opens conversations and carries their frames, each exactly once: the handshake, the ratchet and MVDS. */
export class Carrier {
  readonly inboxes: Inboxes;
  readonly #core: Core;
  readonly #store: ConversationStore;
  readonly #listener: CarrierListener;
  readonly #courier: Courier;
  readonly #nudgedAtMs = new LRUCache<string, number>({ max: MAX_NUDGED });
  #keys: InstallationKeys | undefined;

  constructor(core: Core, store: ConversationStore, listener: CarrierListener) {
    this.#core = core;
    this.#store = store;
    this.#listener = listener;
    this.#courier = new Courier(core, {
      scope: "conversations",
      groupOf: (id) => toHex(sha256(utf8(id))),
      transmit: (id, payload) => this.#transmit(id, payload),
      delivered: (id, frame) => listener.delivered(id, frame),
    });
    this.inboxes = new Inboxes(core, (message, source) =>
      this.#takeInvitation(message.payload, this.#arrivalOf(message, source)),
    );
    core.messenger.onConnection((online) => this.#courier.setOnline(online));
    if (core.messenger.status().online) this.#courier.setOnline(true);
    if (core.vault.get(SEED)) this.keys();
  }

  /** The installation keys. A client that has never needed them has none, and listens to nothing. */
  keys(): InstallationKeys {
    if (this.#keys) return this.#keys;
    const { db, vault, messenger } = this.#core;
    const stored = vault.get(SEED);
    const seed = stored ?? generateSigningSeed();
    const keys = { ...signingKeysFrom(seed), pseudonym: keyPairFrom(deriveKey(seed, "pseudonym")) };
    const subscription = messenger.listenRaw(
      deliveryAddressOf(keys.publicKey),
      (message, source) => this.#takePacket(message.payload, this.#arrivalOf(message, source)),
      {
        historyMs: MAX_STORE_DRIFT_MS,
      },
    );
    this.#keys = keys;
    if (!stored) {
      vault.set(SEED, seed);
      db.onRollback(() => {
        this.#keys = undefined;
        subscription.close();
      });
    }
    return keys;
  }

  /** Throws `LIMIT_REACHED` when no conversation can be added. */
  checkRoom(): void {
    if (this.#store.count() < MAX_CONVERSATIONS) return;
    throw new StewardError(
      "LIMIT_REACHED",
      `This client has ${MAX_CONVERSATIONS} private conversations. Delete one first.`,
    );
  }

  /** Records a conversation with a bundle's owner. The first frame sent on it makes the invitation. */
  invite(intro: Intro): ConversationRecord {
    const { clock, settings } = this.#core;
    const refuse = (reason: string): StewardError => new StewardError("BAD_BUNDLE", reason);
    if (equalBytes(intro.installationKey, this.keys().publicKey)) {
      throw refuse("This intro bundle is this client's own. Give it to the other side.");
    }
    const earlier = this.#store.ofBundle(intro.ephemeralKey);
    if (earlier)
      throw refuse(
        `This intro bundle works once, and already started conversation ${earlier.id}. Write there.`,
      );
    if (intro.expiresAtMs < clock.now()) {
      throw refuse(
        `This intro bundle expired at ${new Date(intro.expiresAtMs).toISOString()}. Ask for a new one.`,
      );
    }
    this.checkRoom();
    const ephemeral = generateX25519Keys();
    const { rootKey, secret } = invitationSecrets(ephemeral, intro);
    const ratchet = initiateRatchet(rootKey, intro.ephemeralKey);
    const line = { secret, peerKey: intro.installationKey, inviter: true, generation: 0, ratchet };
    return this.#add(intro.pseudonym, intro.inbox, intro.ephemeralKey, {
      line,
      restores: restoresOf(settings),
      handshake: { ephemeral, intro },
    });
  }

  /** Sends a frame until it is acknowledged or given up. */
  send(id: string, frame: Uint8Array): void {
    this.#courier.send(id, frame);
  }

  /** Erases a conversation's keys, and drops what was on its way. */
  delete(id: string): void {
    this.#courier.forget(id);
    this.#store.delete(id);
  }

  #add(
    peer: PublicKey,
    inbox: string,
    ephemeralKey: Uint8Array,
    state: ConversationState,
  ): ConversationRecord {
    const { secret, inviter } = state.line;
    const record: ConversationRecord = {
      id: conversationIdOf(secret),
      peer,
      inbox,
      startedBy: inviter ? "us" : "peer",
      startedAtMs: this.#core.clock.now(),
      established: !inviter,
      peerIdentity: undefined,
      identified: false,
    };
    this.#store.add(record, ephemeralKey, state);
    return record;
  }

  #transmit(id: string, payload: Uint8Array): void {
    const { clock, settings, messenger } = this.#core;
    const stored = this.#store.state(id);
    const inbox = this.#store.get(id)?.inbox;
    if (!stored || inbox === undefined) return;
    const nowMs = clock.now();
    const restores = restoresOf(settings);
    let { line, invitation } = stored;
    const encrypt = (plaintext: Uint8Array): RatchetMessage => {
      const { state, message } = ratchetEncrypt(X25519_SUITE, line.ratchet, plaintext);
      line = { ...line, ratchet: state };
      return message;
    };

    const outgoing: [Address, Uint8Array][] = [];
    const inInvitation = stored.handshake !== undefined && payload.length <= MAX_INVITED_BYTES;
    if (stored.handshake) {
      const { ephemeral, intro } = stored.handshake;
      const bytes = sealInvitation(this.keys(), ephemeral, intro, encrypt(inInvitation ? payload : NO_BYTES));
      invitation = { bytes, sentAtMs: 0 };
    } else if (stored.restores !== restores || !canSend(line.ratchet)) {
      // A restored ratchet would repeat keys, and after a long silence the peer could not catch up with ours.
      line = restartLine(line, nowMs);
    }
    if (invitation && Math.abs(nowMs - invitation.sentAtMs) >= REPEAT_INTERVAL_MS) {
      invitation = { ...invitation, sentAtMs: nowMs };
      outgoing.push([inboxAddressOf(inbox), invitation.bytes]);
    }
    if (!inInvitation) {
      const message = encrypt(payload);
      outgoing.push([deliveryAddressOf(line.peerKey), sealPacket(line, message)]);
    }
    this.#store.saveState(id, { line, restores, invitation });
    for (const [address, bytes] of outgoing) messenger.send({ kind: "raw", address }, bytes, { lane: id });
  }

  #arrivalOf(message: WakuMessage, source: Source): Arrival {
    const nowMs = this.#core.clock.now();
    const claimedMs = timestampMsOf(message);
    return { sentAtMs: claimedMs > 0 ? Math.min(claimedMs, nowMs) : nowMs, source };
  }

  #takeInvitation(payload: Uint8Array, arrival: Arrival): Verdict {
    const envelope = tryDecode(EnvelopeV1, payload);
    if (!envelope) return "malformed";
    const own = this.#keys;
    if (!own || envelope.conversationHint !== inboxHint(own.publicKey)) return "undecryptable";
    const bundle = this.inboxes.findBundle(envelope.salt);
    if (!bundle) return "unknown-bundle";
    const invitation = openInvitation(own, bundle.keys, envelope);
    if (!invitation) return "undecryptable";
    const { secret, rootKey, sender, pseudonym, first } = invitation;
    const fresh: Line = {
      secret,
      peerKey: sender,
      inviter: false,
      generation: 0,
      ratchet: acceptRatchet(rootKey, bundle.keys),
    };
    const opened = readLine(fresh, own, { generation: 0, message: first });
    if (!opened) return "undecryptable";
    this.checkRoom();
    this.inboxes.eraseBundle(envelope.salt);
    // A bundle from before a restore may have been used since, so its conversation counts as restored too.
    const record = this.#add(pseudonym, bundle.inbox, bundle.keys.publicKey, {
      line: opened.line,
      restores: bundle.restores,
    });
    this.#listener.invited(record, bundle.identify);
    return this.#handOver(record.id, opened.plaintext, arrival);
  }

  #takePacket(payload: Uint8Array, arrival: Arrival): Verdict {
    const { clock, settings } = this.#core;
    const own = this.keys();
    const packet = openPacket(own, payload);
    if (!packet) return "undecryptable";
    const id = packet.conversationId;
    const stored = this.#store.state(id);
    if (!stored) return "unknown-conversation";
    const opened = readLine(stored.line, own, packet);
    if (opened) {
      this.#store.saveState(id, { line: opened.line, restores: stored.restores });
      if (packet.generation > stored.line.generation) this.#courier.wake(id);
      return this.#handOver(id, opened.plaintext, arrival);
    }
    const restores = restoresOf(settings);
    const behind = stored.restores !== restores || packet.generation > stored.line.generation;
    if (behind) {
      this.#store.saveState(id, {
        line: restartLine(stored.line, Math.max(packet.generation, clock.now())),
        restores,
      });
    }
    if (behind || packet.generation < stored.line.generation) this.#nudge(id);
    return "undecryptable";
  }

  #handOver(id: string, plaintext: Uint8Array, arrival: Arrival): void {
    for (const frame of this.#courier.receive(id, decodeMvds(plaintext)))
      this.#listener.received(id, frame, arrival);
  }

  /** An empty packet, from which a peer that writes on another ratchet learns of ours. */
  #nudge(id: string): void {
    const nowMs = this.#core.clock.now();
    if (Math.abs(nowMs - (this.#nudgedAtMs.get(id) ?? 0)) < REPEAT_INTERVAL_MS) return;
    this.#nudgedAtMs.set(id, nowMs);
    try {
      this.#transmit(id, NO_BYTES);
    } catch (error) {
      if (!isStewardError(error, "LIMIT_REACHED")) throw error;
    }
  }
}
