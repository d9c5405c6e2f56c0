// `waku-steward/protocol`: the codecs and state machines under the client. None of them does any I/O.

export type { Hex } from "./base/bytes.js";
export {
  decodeLegacyMessage,
  encodeLegacyMessage,
  type LegacyDraft,
  type LegacyMessage,
  type LegacyReadOptions,
  type LegacyWriteOptions,
} from "./chat/legacy.js";
export { generateKeyPair, type KeyPair, keyPairFrom, type PublicKey } from "./crypto/keys.js";
export { type MvdsEvents, MvdsNode, type MvdsSendOptions } from "./sync/mvds.js";
export type { MvdsDelivery, MvdsGraphStore } from "./sync/mvds-graph.js";
export type { MvdsMode, MvdsOptions } from "./sync/mvds-options.js";
export type { MvdsEntry, MvdsStore } from "./sync/mvds-store.js";
export {
  type ContentSource,
  type ContentStore,
  contentAddressOf,
  type NameSource,
  type NameSystem,
} from "./sync/remote-log-format.js";
export {
  MemoryRemoteLogProgress,
  type RemoteLogProgress,
  type RemoteLogRead,
  type RemoteLogReadOptions,
  readRemoteLog,
} from "./sync/remote-log-reader.js";
export { MemoryRemoteLogHost, type RemoteLogEntry, type RemoteLogStore } from "./sync/remote-log-store.js";
export {
  type RemoteLogLayout,
  RemoteLogWriter,
  type RemoteLogWriterOptions,
} from "./sync/remote-log-writer.js";
export {
  type Application,
  MessageType,
  openApplication,
  type SignedApplication,
  signApplication,
} from "./wire/application.js";
export {
  type Envelope,
  openAsymmetric,
  openSymmetric,
  sealAsymmetric,
  sealSymmetric,
} from "./wire/envelope.js";
export { ChatMessage, ChatType, ContentType } from "./wire/generated/chat.js";
export { ProtocolMessage } from "./wire/generated/encryption.js";
export {
  OrganisationDescription,
  OrganisationRequestJoin,
  OrganisationRequestJoinResponse,
} from "./wire/generated/organisation.js";
export { chatKeyOf, type OrganisationId, parseOrganisationId, parsePublicKey } from "./wire/key-forms.js";
export { classify as layerOf, type Layer } from "./wire/layers.js";
export { channelLink, communityLink, type Link, parseLink, userLink } from "./wire/links.js";
export { decodeMvds, encodeMvds, type MvdsMessage, type MvdsPayload, mvdsMessageId } from "./wire/mvds.js";
export { payloadSchemaOf } from "./wire/payloads.js";
export type { Codec } from "./wire/protobuf.js";
export { unwrapSds } from "./wire/sds.js";
export { Reassembler, splitIntoSegments } from "./wire/segments.js";
export {
  channelTopic,
  contactCodeTopic,
  contentTopicOf,
  inboxTopic as organisationRequestTopic,
  negotiatedTopic,
  organisationTopic,
  partitionedTopic,
  personalTopic,
  presenceTopic,
  topicKeyOf,
  universalTopic,
} from "./wire/topics.js";
