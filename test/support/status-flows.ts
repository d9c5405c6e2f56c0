import { readVectors } from "./vectors.js";

export const FLOWS = [
  "community-create",
  "community-membership",
  "channel-messages",
  "one-to-one",
  "community-encrypted",
  "segmentation",
];

export const readFlow = (name) => readVectors(`status-go/${name}.json`);

/** Every private key of a flow that has a part in encryption. */
export function privateKeysOf(flow) {
  const actors = Object.values(flow.actors).flatMap((actor) => [
    actor,
    ...actor.signedPreKeys,
    ...actor.ratchetKeys,
  ]);
  return [...new Set([...actors, ...flow.communities].map(({ privateKey }) => privateKey))];
}

/** Where status-go's schemas name a field otherwise, beyond letter case. */
const RENAMED = {
  pin_message_all_members_enable: "pin_message_all_members_enabled",
  magnet_uri: "archive_link",
};

const ENUM_NUMBERS = {
  AUTO_ACCEPT: 1,
  MANUAL_ACCEPT: 3,
  ROLE_OWNER: 1,
  AUTOMATIC: 1,
  ONE_TO_ONE: 1,
  COMMUNITY_CHAT: 5,
  TEXT_PLAIN: 1,
  IMAGE: 7,
  CONTACT_REQUEST: 11,
  LOVE: 1,
  THUMBS_UP: 2,
  BECOME_MEMBER: 2,
  CAN_VIEW_AND_POST_CHANNEL: 4,
  ERC20: 1,
  PNG: 1,
  JPEG: 2,
};

const snakeCase = (name) => name.replace(/([a-z])([A-Z])/g, "$1_$2").toLowerCase();

/** Recorded proto3 JSON in the form that Steward prints. A field that our schema lacks throws. */
export function asPrinted(schema, recorded) {
  const convert = (field, value) => {
    if (typeof field.type === "function") return asPrinted(field.type(), value);
    if (typeof value !== "string" || field.bigint || ["string", "bytes"].includes(field.type)) return value;
    return /^\d+$/.test(value) ? Number(value) : (ENUM_NUMBERS[value] ?? value);
  };
  return Object.fromEntries(
    Object.entries(recorded).map(([recordedName, value]) => {
      const name = RENAMED[recordedName] ?? snakeCase(recordedName);
      const field = schema.fields.find((candidate) => candidate.name === name);
      if (!field) throw new Error(`${schema.name} has no field ${name}`);
      if (field.repeated) return [name, value.map((item) => convert(field, item))];
      if (!field.mapKey) return [name, convert(field, value)];
      return [
        name,
        Object.fromEntries(Object.entries(value).map(([key, item]) => [key, convert(field, item)])),
      ];
    }),
  );
}
