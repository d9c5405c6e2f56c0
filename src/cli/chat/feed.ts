import type { Membership } from "../../organisation/types.js";
import { clipped } from "../table.js";
import type { Session } from "./session.js";

const STANDINGS: Partial<Record<Membership, string>> = {
  invited: "You are invited to",
  member: "You are now a member of",
  declined: "Your request to join was declined by",
  left: "You have left",
  removed: "You were removed from",
  banned: "You were banned from",
};

/** Puts what happens on the screen. Returns a function to call before a stop, which is no loss of the network. */
export function follow(session: Session): () => void {
  const { client, screen, people } = session;
  const excerpt = (messageId: string): string =>
    `"${clipped(people.withNames(client.chats.message(messageId)?.text ?? ""))}"`;
  let wasOffline = false;

  client.on("message", (message) => session.receive(message));
  client.on("edit", ({ chatId, message }) => session.isWatching(chatId) && screen.messages([message]));
  client.on("delete", ({ chatId, messageAuthor }) => {
    if (session.isWatching(chatId))
      screen.notice(`A message of ${people.labelOf(messageAuthor)} was deleted.`);
  });
  client.on("reaction", ({ chatId, author, emoji, messageId, retracted }) => {
    if (session.isWatching(chatId) && !retracted)
      screen.notice(`${people.labelOf(author)} reacted ${emoji} to ${excerpt(messageId)}`);
  });
  client.on("pin", ({ chatId, author, messageId, pinned }) => {
    if (session.isWatching(chatId) && pinned)
      screen.notice(`${people.labelOf(author)} pinned ${excerpt(messageId)}`);
  });
  client.on("contact-request", ({ key, name, requestText }) => {
    screen.notice(`${people.labelOf(key, name)} added you as a contact: "${clipped(requestText)}"`);
  });
  const unfollowConnection = client.on("connection", ({ online }) => {
    if (!online) screen.notice("The network is out of reach. What you write is sent when it is back.");
    else if (wasOffline) screen.notice("The network is back.");
    wasOffline = !online;
  });
  client.on("membership", ({ organisationId, membership }) => {
    const organisation = client.organisations.find(organisationId);
    const words = STANDINGS[membership];
    if (!organisation || !words) return;
    const link =
      membership === "invited" && organisation !== session.organisation
        ? ` Its link: ${organisation.link}`
        : "";
    screen.notice(`${words} ${organisation.name}.${link}`);
  });
  return unfollowConnection;
}
