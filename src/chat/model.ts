import type { PublicKey } from "../crypto/keys.js";

export type ChatKind = "channel" | "public" | "direct" | "group" | "conversation";

export interface Chat {
  /** A channel's chat id, a public chat's name, the peer's public key, or a group's or conversation's id. */
  readonly id: string;
  readonly kind: ChatKind;
  /** For people to read. It can change, and is empty for a peer who has given none. */
  readonly name: string;
  /** Set for a channel. */
  readonly organisationId?: string;
}

/** A chat that has history. */
export interface ChatSummary extends Chat {
  /** The highest Lamport clock so far, which is close to the time of the last activity in milliseconds. */
  readonly lastClock: number;
}

/** How something reached us: as it was sent, from a Store node or an archive, or from this identity. */
export type MessageSource = "live" | "history" | "own";

export type ImageFormatName = "png" | "jpeg" | "webp" | "gif";
export type AudioFormatName = "aac" | "amr";

/** Where a relayed message was first written. The names are the relaying author's claim. */
export interface BridgeOrigin {
  /** The other network, such as `discord`. */
  readonly bridgeName: string;
  readonly userName: string;
  readonly userId?: string;
  readonly userAvatar?: string;
  readonly messageId?: string;
  readonly parentMessageId?: string;
}

/** What a message holds beside its text. The bytes of an image or a recording are read with `attachment`. */
export type Content =
  | { readonly kind: "text" }
  | { readonly kind: "emoji" }
  | { readonly kind: "sticker"; readonly pack: number; readonly hash: string }
  | {
      readonly kind: "image";
      readonly format: ImageFormatName;
      readonly sizeBytes: number;
      /** 0 when the sender did not say. */
      readonly width: number;
      readonly height: number;
      readonly albumId?: string;
    }
  | {
      readonly kind: "audio";
      readonly format: AudioFormatName;
      readonly sizeBytes: number;
      readonly durationMs: number;
    }
  | ({ readonly kind: "bridge" } & BridgeOrigin)
  | { readonly kind: "contact-request" }
  /** A kind of which Steward reads only the text, such as a shared community. */
  | { readonly kind: "other"; readonly contentType: number };

export interface Message {
  readonly id: string;
  readonly chat: Chat;
  readonly author: PublicKey;
  /** The display name that the author gave, or empty. Anyone can give any name. */
  readonly authorName: string;
  /** Markdown, after any edit. Empty once deleted. */
  readonly text: string;
  readonly content: Content;
  /** The id of the message that this one answers. */
  readonly replyTo: string | undefined;
  readonly mentions: readonly PublicKey[];
  readonly mentionsEveryone: boolean;
  /** The Lamport clock, by which history is ordered. */
  readonly clock: number;
  /** The Waku timestamp. */
  readonly sentAtMs: number;
  readonly source: MessageSource;
  readonly edited: boolean;
  readonly deleted: boolean;
  /** Its author showed a grant, but no description lists them yet. It may still be withdrawn. */
  readonly provisional: boolean;
  /** For a message of ours: a recipient has acknowledged it. Channels and public chats never do. */
  readonly delivered: boolean;
}

/** A message to send. At most one of `image`, `audio`, `sticker` and `bridge` may be given. */
export interface Draft {
  /** Markdown of at most 4096 code points. Optional with an image, a recording or a sticker. */
  readonly text?: string | undefined;
  readonly replyTo?: string | undefined;
  /** The bytes of a PNG, JPEG, WebP or GIF file. */
  readonly image?: Uint8Array | undefined;
  /** The bytes of an AAC or AMR file. */
  readonly audio?: { readonly bytes: Uint8Array; readonly durationMs: number } | undefined;
  readonly sticker?: { readonly pack: number; readonly hash: string } | undefined;
  readonly bridge?: BridgeOrigin | undefined;
}

export interface HistoryOptions {
  /** A message's id: the page ends just before it. Default: the newest page. */
  readonly before?: string | undefined;
  /** A message's id: the page starts just after it. */
  readonly after?: string | undefined;
  /** Default 50, at most 1000. */
  readonly limit?: number | undefined;
}

/** Everyone who has one reaction standing on a message. */
export interface ReactionTally {
  readonly emoji: string;
  readonly authors: readonly PublicKey[];
}

/** How much history is kept. The oldest goes first; an edit, a reaction or a pin counts as a message. */
export interface Retention {
  /** Default: 365 days. */
  readonly maxAgeMs?: number | undefined;
  /** For each chat. Default: 100,000. */
  readonly maxMessages?: number | undefined;
  /** For all chats together; the largest chat gives way. Default: 1 GiB. */
  readonly maxBytes?: number | undefined;
}

/** What we publish about ourselves, beside the name. */
export interface ProfileSettings {
  /** At most 240 characters. */
  readonly bio?: string | undefined;
  /** The bytes of a PNG, JPEG, WebP or GIF file. */
  readonly picture?: Uint8Array | undefined;
}

export interface Profile {
  readonly key: PublicKey;
  readonly name: string;
  readonly bio: string;
  readonly picture: Uint8Array | undefined;
}

/**
 * Whose contact requests are accepted without asking. With `members` and `nobody`, other people cannot write
 * to us first or add us to groups. With `manual`, anyone can, and each request waits for an answer.
 */
export type ContactPolicy = "everyone" | "members" | "nobody" | "manual";

/** `sent` and `received` are requests that wait for an answer. */
export type ContactState = "none" | "sent" | "received" | "mutual" | "dismissed" | "blocked";

export interface Contact {
  readonly key: PublicKey;
  readonly name: string;
  readonly state: ContactState;
  /** What they wrote in their last request. */
  readonly requestText: string;
}

export interface Group extends Chat {
  readonly kind: "group";
  readonly creator: PublicKey;
  readonly members: readonly PublicKey[];
  readonly admins: readonly PublicKey[];
  /** Whether we are among the members. */
  readonly joined: boolean;
}

/** Something that a person did to a message. */
export interface MessageAction {
  readonly chat: Chat;
  readonly messageId: string;
  /** Who did it, who need not be the message's author. */
  readonly author: PublicKey;
  readonly sentAtMs: number;
  readonly source: MessageSource;
}

/** Events about chats. The lane is the chat's id, or the contact's key. What we do ourselves raises none. */
export interface ChatEvents {
  message: Message;
  edit: MessageAction & { readonly text: string; readonly previousText: string };
  delete: MessageAction;
  reaction: MessageAction & { readonly emoji: string; readonly retracted: boolean };
  pin: MessageAction & { readonly pinned: boolean };
  /** A recipient acknowledged a message of ours. In a group it comes once for each. */
  delivered: { readonly chat: Chat; readonly messageId: string; readonly recipient: PublicKey };
  /** A provisional message was removed, because its author turned out not to be a member. */
  withdrawn: { readonly chat: Chat; readonly messageId: string; readonly author: PublicKey };
  /** Someone asked to be a contact. The state is `received` unless the policy has answered already. */
  "contact-request": Contact;
  /** We became mutual contacts, by their answer or by the policy. */
  "contact-added": Contact;
  /** They removed us, or took back their request. */
  "contact-removed": Contact;
  /** Someone added us to a private group. */
  "group-joined": Group;
  /** Its name, members or admins changed. `joined` is false when we were removed. */
  "group-changed": Group & { readonly added: readonly PublicKey[]; readonly removed: readonly PublicKey[] };
}
