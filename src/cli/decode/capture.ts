import { toHex } from "../../base/bytes.js";
import { isStewardError, StewardError } from "../../base/errors.js";
import type { KeyPair, PublicKey } from "../../crypto/keys.js";
import { MessageType, openApplication } from "../../wire/application.js";
import { type Envelope, openAsymmetric, openSymmetric } from "../../wire/envelope.js";
import { type EncryptedMessage, HRKeys, ProtocolMessage } from "../../wire/generated/encryption.js";
import { SegmentMessage } from "../../wire/generated/layers.js";
import {
  OrganisationDescription,
  OrganisationRequestJoinResponse,
} from "../../wire/generated/organisation.js";
import { organisationIdOf } from "../../wire/key-forms.js";
import { classify } from "../../wire/layers.js";
import { decodeLegacyRecord, unwrapLegacy } from "../../wire/legacy.js";
import { sniffMvds } from "../../wire/mvds.js";
import { messageToJson, payloadSchemaOf } from "../../wire/payloads.js";
import { tryDecode } from "../../wire/protobuf.js";
import { unwrapSds } from "../../wire/sds.js";
import { Reassembler } from "../../wire/segments.js";
import { channelTopic, topicKeyOf } from "../../wire/topics.js";
import type { CapturedMessage, Problem } from "./input.js";
import { KeyRing } from "./keys.js";
import { TopicNames } from "./topics.js";

/** Wrappers inside one envelope. Real traffic has five at most. */
const MAX_LAYERS = 8;

const PRIVATE_PART = /^([0-9a-f]{64})(\d{1,6})$/;

export interface DecodedMessage {
  /** 0 for a message of 2019, which has a `legacy` tag instead. */
  type: number;
  /** Null, like `author`, for a message of 2019 that nobody signed at any layer. */
  id: string | null;
  author: PublicKey | null;
  fields: Record<string, unknown>;
  /** The schema of `fields`. */
  schema?: string;
  /** The payload in base64, when no schema fits it. */
  payload?: string;
  /** The encrypted parts of a description that could be opened, by their name in `private_data`. */
  privateData?: Record<string, unknown>;
  legacy?: { tag: string; deniable: boolean };
  line: number;
}

export interface DecodeOptions {
  keys: readonly KeyPair[];
  topics: readonly string[];
}

/** Where some bytes were found. */
interface Origin {
  readonly line: number;
  readonly envelope: Envelope;
  readonly depth: number;
}

/** Work that lacks a key for now. */
interface Attempt extends Problem {
  /** True once it is done. */
  run(): boolean;
}

class CaptureDecoder {
  readonly #options: DecodeOptions;
  readonly #names: TopicNames;
  readonly #keys: KeyRing;
  readonly #reassembler = new Reassembler();
  /** The first line of each segmented message, or undefined once it is whole. */
  readonly #segmented = new Map<string, number | undefined>();
  readonly #messages: DecodedMessage[] = [];
  readonly #problems: Problem[] = [];
  #waiting: Attempt[] = [];

  constructor(options: DecodeOptions) {
    this.#options = options;
    this.#names = new TopicNames(options.keys, options.topics);
    this.#keys = new KeyRing(options.keys);
  }

  add({ line, contentTopic, payload }: CapturedMessage): void {
    const tried = new Set<string>();
    let triedPrivateKeys = false;
    const open = (): Envelope | undefined => {
      for (const name of [...this.#names.on(contentTopic), ...this.#options.topics]) {
        const envelope = tried.has(name) ? undefined : openSymmetric(topicKeyOf(name), payload);
        if (envelope) return envelope;
        tried.add(name);
      }
      if (triedPrivateKeys) return undefined;
      triedPrivateKeys = true;
      for (const key of this.#options.keys) {
        const envelope = openAsymmetric(key, payload);
        if (envelope) return envelope;
      }
      return undefined;
    };
    this.#attempt(line, "No key or topic name opens it. Add one with --key or --topic.", () => {
      const envelope = open();
      if (!envelope) return false;
      if (envelope.signer) this.#names.addKey(envelope.signer);
      this.#read(envelope.data, { line, envelope, depth: 0 });
      return true;
    });
  }

  /** A key can come later in the file than what it opens, so this goes round until nothing more opens. */
  finish(): { messages: DecodedMessage[]; problems: Problem[] } {
    for (let progress = true; progress && this.#waiting.length > 0; ) {
      const round = this.#waiting;
      this.#waiting = [];
      progress = false;
      for (const { line, reason, run } of round) progress = this.#attempt(line, reason, run) || progress;
      progress ||= this.#names.addNegotiated();
    }
    const problems = [...this.#problems, ...this.#waiting.map(({ line, reason }) => ({ line, reason }))];
    for (const line of this.#segmented.values()) {
      if (line !== undefined)
        problems.push({ line, reason: "It is a segment of a message that is not whole." });
    }
    return { messages: this.#messages.sort(byLine), problems: problems.sort(byLine) };
  }

  #attempt(line: number, reason: string, run: () => boolean): boolean {
    try {
      if (run()) return true;
      this.#waiting.push({ line, reason, run });
      return false;
    } catch (error) {
      this.#report(line, error);
      return true;
    }
  }

  #report(line: number, error: unknown): void {
    if (!isStewardError(error)) throw error;
    this.#problems.push({ line, reason: error.message });
  }

  /** One bad message does not hide the others in the same envelope. */
  #read(bytes: Uint8Array | undefined, outer: Origin): void {
    try {
      if (!bytes?.length) return;
      if (outer.depth >= MAX_LAYERS)
        throw new StewardError("MALFORMED", `It has more than ${MAX_LAYERS} layers.`);
      this.#peel(bytes, { ...outer, depth: outer.depth + 1 });
    } catch (error) {
      this.#report(outer.line, error);
    }
  }

  #peel(bytes: Uint8Array, origin: Origin): void {
    const layer = classify(bytes);
    // The draft numbering of MVDS looks like other layers, so it is asked about first.
    const mvds =
      layer === "segment" || layer === "protocol" || layer === "legacy" ? undefined : sniffMvds(bytes);
    if (mvds) for (const { body } of mvds.messages) this.#read(body, origin);
    else if (layer === "segment") this.#segment(bytes, origin);
    else if (layer === "protocol") this.#protocol(ProtocolMessage.decode(bytes), origin);
    else if (layer === "sds") this.#read(unwrapSds(bytes), origin);
    else if (layer === "legacy") this.#legacy(bytes, origin);
    else if (layer === "application") this.#application(bytes, origin.line);
    else throw new StewardError("MALFORMED", "It opens, but holds no Status message.");
  }

  #segment(bytes: Uint8Array, origin: Origin): void {
    const signer = origin.envelope.signer ?? "";
    const name = signer + toHex(SegmentMessage.decode(bytes).entireMessageHash);
    const whole = this.#reassembler.add(signer, bytes, 0);
    if (whole || !this.#segmented.has(name)) this.#segmented.set(name, whole ? undefined : origin.line);
    this.#read(whole, origin);
  }

  #protocol({ publicMessage, encryptedMessage }: ProtocolMessage, origin: Origin): void {
    const sender = origin.envelope.signer;
    this.#read(publicMessage, origin);
    const entries = [...encryptedMessage.values()];
    if (entries.length === 0) return;
    for (const { hrHeader } of entries) {
      if (hrHeader?.keys) this.#keys.learnGroupKeys(hrHeader.groupId, hrHeader.keys, sender);
    }
    // Every entry holds the same plaintext, each for another device.
    this.#attempt(origin.line, missingKeyOf(entries), () =>
      entries.some((entry) => {
        const plaintext = this.#keys.open(entry, sender);
        if (plaintext && !isFiller(entry, plaintext)) this.#read(plaintext, origin);
        return plaintext !== undefined;
      }),
    );
  }

  #legacy(bytes: Uint8Array, { line, envelope }: Origin): void {
    const { id = null, author = null, deniable, payload } = unwrapLegacy(bytes, envelope.signer);
    const { tag, fields } = decodeLegacyRecord(payload);
    this.#messages.push({ type: 0, id, author, fields, legacy: { tag, deniable }, line });
  }

  #application(bytes: Uint8Array, line: number): void {
    const { type, id, author, payload } = openApplication(bytes, { allowEmpty: true });
    const message: DecodedMessage = { type, id, author, fields: {}, line };
    this.#messages.push(message);
    this.#names.addKey(author);

    const schema = payloadSchemaOf(type);
    const decoded = schema && tryDecode(schema, payload);
    if (!schema || !decoded) {
      message.payload = Buffer.from(payload).toString("base64");
      if (schema) throw new StewardError("MALFORMED", `Its payload is not a valid ${schema.name}.`);
      return;
    }
    message.schema = schema.name;
    message.fields = messageToJson(schema, decoded);
    if ("communityId" in decoded && decoded.communityId instanceof Uint8Array) {
      this.#names.addKey(toHex(decoded.communityId));
    }
    const description = descriptionIn(type, payload);
    if (description) this.#description(description, description.id || organisationIdOf(author), message);
  }

  #description(description: OrganisationDescription, id: string, message: DecodedMessage): void {
    const learn = ({ chats, members }: OrganisationDescription): void => {
      for (const uuid of chats.keys()) this.#names.add(channelTopic(id, uuid));
      for (const member of members.keys()) this.#names.addKey(member);
    };
    this.#names.addKey(id);
    learn(description);
    for (const [name, ciphertext] of description.privateData) {
      const [, keyId, sequence] = PRIVATE_PART.exec(name) ?? [];
      this.#attempt(
        message.line,
        "A private part of its description is under a key that was not found.",
        () => {
          const plaintext = keyId && this.#keys.openGroup(`0x${keyId}`, Number(sequence), ciphertext);
          if (!plaintext) return false;
          const part = OrganisationDescription.decode(plaintext);
          message.privateData ??= {};
          message.privateData[name] = messageToJson(OrganisationDescription, part);
          learn(part);
          return true;
        },
      );
    }
  }
}

const byLine = (a: { line: number }, b: { line: number }): number => a.line - b.line;

function descriptionIn(type: number, payload: Uint8Array): OrganisationDescription | undefined {
  if (type === MessageType.ORGANISATION_DESCRIPTION) return OrganisationDescription.decode(payload);
  if (type !== MessageType.ORGANISATION_REQUEST_JOIN_RESPONSE) return undefined;
  const response = OrganisationRequestJoinResponse.decode(payload);
  const signed = response.communityDescriptionProtocolMessage;
  if (classify(signed) !== "application") return response.community;
  return OrganisationDescription.decode(openApplication(signed).payload);
}

/** A delivery of group keys may carry those keys again, or a second ProtocolMessage that no app opens. */
function isFiller({ hrHeader }: EncryptedMessage, plaintext: Uint8Array): boolean {
  if (!hrHeader?.keys) return false;
  const layer = classify(plaintext);
  return layer === "protocol" || (layer === "unknown" && tryDecode(HRKeys, plaintext) !== undefined);
}

function missingKeyOf([entry]: EncryptedMessage[]): string {
  if (entry?.drHeader)
    return "It is on a double ratchet. Add the recipient's pre-key and ratchet keys with --key.";
  if (entry?.dhHeader) return "It is encrypted to a user. Add the recipient's private key with --key.";
  return "It is under a group key that was not found. Add a member's private key with --key.";
}

/**
 * Opens every layer that the keys and topic names allow. Both lists come back in the order of the lines.
 * It shows what was sent and who signed it, and does not ask whether a client would accept it.
 */
export function decodeCapture(
  captured: Iterable<CapturedMessage>,
  options: DecodeOptions,
): { messages: DecodedMessage[]; problems: Problem[] } {
  const decoder = new CaptureDecoder(options);
  for (const message of captured) decoder.add(message);
  return decoder.finish();
}
