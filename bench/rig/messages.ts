// What people send to an owner, and how they read what it publishes.
import { fromHex } from "../../src/base/bytes.js";
import { generateKeyPair, type KeyPair } from "../../src/crypto/keys.js";
import { CONTROL_PUBSUB_TOPIC, DEFAULT_PUBSUB_TOPIC } from "../../src/network/transport.js";
import { accountDigestOf, revealAccounts } from "../../src/organisation/rules/accounts.js";
import {
  type Application,
  MessageType,
  openApplication,
  signApplication,
} from "../../src/wire/application.js";
import { openSymmetric, sealAsymmetric, sealSymmetric } from "../../src/wire/envelope.js";
import { ChatMessage, ChatType, ContentType } from "../../src/wire/generated/chat.js";
import { ProtocolMessage } from "../../src/wire/generated/encryption.js";
import { OrganisationRequestJoin } from "../../src/wire/generated/organisation.js";
import { classify } from "../../src/wire/layers.js";
import { Reassembler } from "../../src/wire/segments.js";
import { contentTopicOf, inboxTopic, topicKeyOf, universalTopic } from "../../src/wire/topics.js";
import type { Heard, Parcel } from "./hub.js";
import type { Owner } from "./owner.js";

export const POST_PREFIX = "Post ";
const FILLER = "is about as long as what people write to each other in a busy channel.";
const DISPLAY_NAME = "Some Member";

export function people(count: number): KeyPair[] {
  return Array.from({ length: count }, generateKeyPair);
}

/** It reveals one signed account, as an app's does: status-go ignores a request without any. */
export function joinRequest(applicant: KeyPair, organisationId: string): Parcel {
  const digest = accountDigestOf(applicant.id, organisationId, "join");
  const payload = OrganisationRequestJoin.encode({
    clock: Math.floor(Date.now() / 1000),
    communityId: fromHex(organisationId),
    displayName: DISPLAY_NAME,
    revealedAccounts: revealAccounts([generateKeyPair()], digest, [1]),
  });
  const { bytes } = signApplication(applicant, MessageType.ORGANISATION_REQUEST_JOIN, payload);
  return {
    pubsubTopic: CONTROL_PUBSUB_TOPIC,
    contentTopic: contentTopicOf(inboxTopic(organisationId)),
    payload: sealAsymmetric(organisationId, bytes, applicant),
  };
}

export interface Post extends Parcel {
  readonly id: string;
}

/** It goes to the channel's own topic, which both owners read. */
export function post(author: KeyPair, chatId: string, text: string, timestamp = Date.now()): Post {
  const payload = ChatMessage.encode({
    clock: timestamp,
    timestamp,
    text,
    chatId,
    displayName: DISPLAY_NAME,
    messageType: ChatType.CHANNEL,
    contentType: ContentType.TEXT,
  });
  const { id, bytes } = signApplication(author, MessageType.CHAT_MESSAGE, payload);
  return {
    id,
    pubsubTopic: DEFAULT_PUBSUB_TOPIC,
    contentTopic: contentTopicOf(chatId),
    payload: sealSymmetric(topicKeyOf(chatId), bytes, author),
  };
}

/** `count` posts, written by the members in turn. */
export function posts(
  members: readonly KeyPair[],
  chatId: string,
  count: number,
  textOf = (number: number): string => `${POST_PREFIX}${number} ${FILLER}`,
): Post[] {
  return Array.from({ length: count }, (_, number) =>
    post(members[number % members.length] as KeyPair, chatId, textOf(number)),
  );
}

/** Reads the application messages of one public topic, putting segments together. */
export class TopicReader {
  readonly #segments = new Reassembler();

  constructor(private readonly topic: string) {}

  read({ contentTopic, payload }: Heard): Application | undefined {
    if (contentTopic !== contentTopicOf(this.topic)) return undefined;
    const envelope = openSymmetric(topicKeyOf(this.topic), payload);
    let data = envelope?.data;
    if (data && classify(data) === "segment")
      data = this.#segments.add(envelope?.signer ?? "", data, Date.now());
    if (data && classify(data) === "protocol") data = ProtocolMessage.decode(data).publicMessage;
    return data && classify(data) === "application" ? openApplication(data) : undefined;
  }
}

export interface Reply {
  readonly parentId: string;
  readonly text: string;
  readonly atMs: number;
}

/** The owner's posts among these messages. */
export function repliesIn(heard: readonly Heard[], { organisationId }: Owner): Reply[] {
  const reader = new TopicReader(universalTopic(organisationId));
  return heard.flatMap((each) => {
    const message = reader.read(each);
    if (message?.type !== MessageType.CHAT_MESSAGE) return [];
    const { responseTo, text } = ChatMessage.decode(message.payload);
    return [{ parentId: responseTo, text, atMs: each.atMs }];
  });
}
