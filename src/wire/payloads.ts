import { MessageType } from "./application.js";
import * as admin from "./generated/admin.js";
import * as chat from "./generated/chat.js";
import * as contact from "./generated/contact.js";
import * as group from "./generated/group.js";
import * as organisation from "./generated/organisation.js";
import type { Codec, Field } from "./protobuf.js";

type Reading = Pick<Codec<object>, "name" | "fields" | "decode">;

const SCHEMAS: Record<MessageType, Reading> = {
  [MessageType.CHAT_MESSAGE]: chat.ChatMessage,
  [MessageType.CONTACT_UPDATE]: contact.ContactUpdate,
  [MessageType.MEMBERSHIP_UPDATE]: group.MembershipUpdateMessage,
  [MessageType.CONTACT_CODE_ADVERTISEMENT]: contact.ContactCodeAdvertisement,
  [MessageType.PUSH_NOTIFICATION_QUERY]: contact.PushNotificationQuery,
  [MessageType.EMOJI_REACTION]: chat.EmojiReaction,
  [MessageType.CHAT_IDENTITY]: contact.ChatIdentity,
  [MessageType.ORGANISATION_DESCRIPTION]: organisation.OrganisationDescription,
  [MessageType.ORGANISATION_INVITATION]: organisation.OrganisationInvitation,
  [MessageType.ORGANISATION_REQUEST_JOIN]: organisation.OrganisationRequestJoin,
  [MessageType.PIN_MESSAGE]: chat.PinMessage,
  [MessageType.EDIT_MESSAGE]: chat.EditMessage,
  [MessageType.STATUS_UPDATE]: contact.StatusUpdate,
  [MessageType.DELETE_MESSAGE]: chat.DeleteMessage,
  [MessageType.ARCHIVE_LINK]: organisation.ArchiveLink,
  [MessageType.ACCEPT_CONTACT_REQUEST]: contact.AcceptContactRequest,
  [MessageType.RETRACT_CONTACT_REQUEST]: contact.RetractContactRequest,
  [MessageType.ORGANISATION_REQUEST_JOIN_RESPONSE]: organisation.OrganisationRequestJoinResponse,
  [MessageType.ORGANISATION_REQUEST_LEAVE]: organisation.OrganisationRequestLeave,
  [MessageType.ORGANISATION_CANCEL_REQUEST_JOIN]: organisation.OrganisationCancelRequestJoin,
  [MessageType.ADMIN_EVENTS]: admin.AdminEventsMessage,
  [MessageType.EDIT_SHARED_ADDRESSES]: organisation.EditSharedAddresses,
  [MessageType.PRIVILEGED_SYNC]: admin.PrivilegedSync,
  [MessageType.SHARD_INFO]: organisation.SignedShardInfo,
  [MessageType.ORGANISATION_KICKED]: organisation.OrganisationKicked,
  [MessageType.REEVALUATE_PERMISSIONS_REQUEST]: organisation.ReevaluatePermissionsRequest,
  [MessageType.DELETE_MEMBER_MESSAGES]: organisation.DeleteMemberMessages,
  [MessageType.UPDATE_GRANT]: organisation.UpdateGrant,
  [MessageType.ENCRYPTION_KEYS_REQUEST]: organisation.EncryptionKeysRequest,
  [MessageType.TOKEN_ACTION]: organisation.TokenAction,
  [MessageType.SHARED_ADDRESSES_REQUEST]: organisation.SharedAddressesRequest,
  [MessageType.SHARED_ADDRESSES_RESPONSE]: organisation.SharedAddressesResponse,
};

/** The schema of an application message's payload, or undefined for a type that Steward does not know. */
export function payloadSchemaOf(type: number): Reading | undefined {
  return SCHEMAS[type as MessageType];
}

function jsonValue(type: Field["type"], value: unknown): unknown {
  if (typeof type === "function") return messageToJson(type(), value as object);
  if (value instanceof Uint8Array) return Buffer.from(value).toString("base64");
  return typeof value === "bigint" ? String(value) : value;
}

/**
 * A decoded message as plain JSON data, under the field names of its schema. Defaults are left out, bytes are
 * base64, enums are numbers, and bigints are strings.
 */
export function messageToJson(schema: Pick<Reading, "fields">, message: object): Record<string, unknown> {
  const json: Record<string, unknown> = {};
  for (const { name, property, type, optional } of schema.fields) {
    const value = (message as Record<string, unknown>)[property];
    if (value instanceof Map) {
      if (value.size > 0)
        json[name] = Object.fromEntries([...value].map(([key, item]) => [key, jsonValue(type, item)]));
    } else if (Array.isArray(value)) {
      if (value.length > 0) json[name] = value.map((item) => jsonValue(type, item));
    } else if (optional ? value !== undefined : value instanceof Uint8Array ? value.length > 0 : value) {
      json[name] = jsonValue(type, value);
    }
  }
  return json;
}
