import type { PublicKey } from "../crypto/keys.js";
import type { Incoming } from "../messenger/types.js";
import type { SignedApplication } from "../wire/application.js";
import type { ChatMessage } from "../wire/generated/chat.js";
import type { Chat, ChatKind } from "./model.js";

export type Action = "post" | "edit" | "delete" | "react" | "pin";

/**
 * What becomes of an incoming action. `provisional` takes effect now, until the engine's `settleProvisional`;
 * `hold` waits a short while for its `retryHeld`. A refusal gives the word under which the drop is counted.
 */
export type Judgement = "allow" | "provisional" | "hold" | { readonly refuse: string };

export interface Attempt {
  readonly action: Action;
  /** The author, and how the message travelled. */
  readonly incoming: Incoming;
  /** The action's Lamport clock. */
  readonly clock: number;
  /** Field 13 of a post; empty when absent, and for other actions. */
  readonly grant: Uint8Array;
}

/** An action of ours, checked and encoded. */
export interface Outgoing {
  readonly action: Action;
  /** The application type. */
  readonly type: number;
  readonly payload: Uint8Array;
  /** The payload before encoding, when the action is a post. */
  readonly post?: ChatMessage;
  /** The payload, signed with our identity. */
  sign(): SignedApplication;
}

/** What a provider adds to a post of ours. */
export type PostExtras = Partial<Pick<ChatMessage, "grant" | "contactRequestPropagatedState" | "ensName">>;

/** What sets one kind of chat apart. Every call is synchronous, and those that write run in a transaction. */
export interface ChatProvider {
  readonly kind: ChatKind;
  /** The `message_type` of this kind on the Status wire. Without one, the provider calls `engine.accept`. */
  readonly wireType?: number;
  /** The chat with this id. Undefined when it is unknown, or of another kind. */
  find(chatId: string): Chat | undefined;
  /** The chat that an incoming `chat_id` means. Default: `find`. Give `hold` if it may soon be known. */
  resolve?(wireChatId: string, incoming: Incoming): Chat | "hold" | undefined;
  /** Whether the author may do this here. The engine itself checks who wrote what is edited or deleted. */
  judge(chat: Chat, attempt: Attempt): Judgement;
  /** Whether this person may delete the messages of others. Default: no. */
  mayModerate?(chat: Chat, person: PublicKey): boolean;
  /** Called when a post of someone else has been stored, before its event. */
  received?(chat: Chat, incoming: Incoming, post: ChatMessage): void;
  /** Throws, with the reason, unless we may do this here. */
  prepare(chat: Chat, action: Action): PostExtras | undefined;
  /** Queues an action, usually as `outgoing.sign()`. Gives its id, and its signed bytes if they are to be kept. */
  send(chat: Chat, outgoing: Outgoing): { readonly id: string; readonly bytes?: Uint8Array };
}
