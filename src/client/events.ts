import type { StewardError } from "../base/errors.js";
import type { ContactEvents } from "../chat/contacts/model.js";
import type { ConversationEvents } from "../chat/conversations/chats.js";
import type { GroupEvents } from "../chat/groups/model.js";
import type { MessageEvents } from "../chat/model.js";
import type { OrganisationEvents } from "../organisation/types.js";

/** The events that are stored with the change that caused them. */
export interface JournalEvents
  extends MessageEvents,
    ContactEvents,
    GroupEvents,
    ConversationEvents,
    OrganisationEvents {}

/** Each event's name, and what its listeners get. */
export interface ClientEvents extends JournalEvents {
  /** The network was reached, or lost. */
  connection: { readonly online: boolean };
  /** The data can no longer be saved, and the client has stopped. */
  failure: StewardError;
}
