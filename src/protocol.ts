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
export { keccak } from "./crypto/hash.js";
export {
  generateKeyPair,
  type KeyPair,
  keyPairFrom,
  type PublicKey,
  type PublicKeyLike,
} from "./crypto/keys.js";
export { addressOf, recover, sign } from "./crypto/signature.js";
export { type MvdsEvents, MvdsNode, type MvdsSendOptions } from "./sync/mvds.js";
export {
  MemoryMvdsGraphStore,
  type MvdsDelivery,
  type MvdsGraphStore,
  type MvdsOrphan,
} from "./sync/mvds-graph.js";
export type { MvdsLimits, MvdsMode, MvdsOptions } from "./sync/mvds-options.js";
export {
  MemoryMvdsStore,
  type MvdsEntry,
  type MvdsEntryKind,
  type MvdsStore,
  type MvdsUsage,
} from "./sync/mvds-store.js";
export {
  type ContentSource,
  type ContentStore,
  contentAddressOf,
  decodeLogPage,
  encodeLogPage,
  type FetchOptions,
  type NameSource,
  type NameSystem,
  openLogHead,
  type RemoteLogHead,
  type RemoteLogPage,
  type RemoteLogPair,
  signLogHead,
} from "./sync/remote-log-format.js";
export {
  type KnownPage,
  MemoryRemoteLogProgress,
  type RemoteLogProgress,
  type RemoteLogRead,
  type RemoteLogReadOptions,
  readRemoteLog,
} from "./sync/remote-log-reader.js";
export {
  MemoryRemoteLogHost,
  MemoryRemoteLogStore,
  type RemoteLogEntry,
  type RemoteLogStore,
} from "./sync/remote-log-store.js";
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
export { displayNameProblem } from "./wire/display-name.js";
export {
  type Envelope,
  openAsymmetric,
  openSymmetric,
  sealAsymmetric,
  sealSymmetric,
} from "./wire/envelope.js";
export {
  ChatMessage,
  ChatType,
  ContentType,
  DeleteMessage,
  EditMessage,
  EmojiReaction,
  PinMessage,
  ReactionType,
} from "./wire/generated/chat.js";
export { ChatIdentity } from "./wire/generated/contact.js";
export { ProtocolMessage } from "./wire/generated/encryption.js";
export { WakuMessage } from "./wire/generated/layers.js";
export {
  Access,
  ChannelRole,
  Grant,
  MemberRole,
  OrganisationDescription,
  OrganisationInvitation,
  OrganisationRequestJoin,
  OrganisationRequestJoinResponse,
  PermissionType,
  TokenType,
} from "./wire/generated/organisation.js";
export {
  chatIdOf,
  chatKeyOf,
  type OrganisationId,
  organisationIdOf,
  parseOrganisationId,
  parsePublicKey,
  splitChatId,
} from "./wire/key-forms.js";
export { nextClock } from "./wire/lamport.js";
export { classify, type Layer } from "./wire/layers.js";
export {
  decodeLegacyChat,
  decodeLegacyRecord,
  encodeLegacyChat,
  type LegacyChatMessage,
  type LegacyEnvelope,
  type LegacyMessageType,
  type LegacyRecord,
  type LegacyWrapOptions,
  nextLegacyClock,
  unwrapLegacy,
  wrapLegacy,
} from "./wire/legacy.js";
export {
  type ChannelLinkPreview,
  type CommunityLinkPreview,
  channelLink,
  communityLink,
  type Link,
  parseLink,
  TAGS,
  type UserLinkPreview,
  userLink,
} from "./wire/links.js";
export {
  decodeMvds,
  encodeMvds,
  type MvdsMessage,
  type MvdsMetadata,
  type MvdsNumbering,
  type MvdsPayload,
  mvdsMessageId,
} from "./wire/mvds.js";
export { messageToJson, payloadSchemaOf } from "./wire/payloads.js";
export type { Codec, Init } from "./wire/protobuf.js";
export { unwrapSds } from "./wire/sds.js";
export { Reassembler, type SegmentLimits, splitIntoSegments } from "./wire/segments.js";
export {
  channelTopic,
  contactCodeTopic,
  contentTopicOf,
  inboxTopic,
  negotiatedTopic,
  organisationTopic,
  partitionedTopic,
  personalTopic,
  presenceTopic,
  topicKeyOf,
  universalTopic,
} from "./wire/topics.js";
export type { TransitMap, TransitValue } from "./wire/transit.js";
