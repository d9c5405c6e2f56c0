import { isUuid } from "../wire/ids.js";
import { chatIdOf } from "../wire/key-forms.js";
import { channelLink, communityLink } from "../wire/links.js";
import type { JoinRequest } from "./owner/request-book.js";
import { isOpen } from "./rules/rights.js";
import type { Channel, OrganisationState } from "./rules/state.js";
import type { ChannelInfo, JoinRequestInfo } from "./types.js";

/** The share link. It holds no preview, so it stays the same for the organisation's life. */
export function linkOf({ id }: { readonly id: string }): string {
  return communityLink(id);
}

export function channelInfoOf(state: OrganisationState, channel: Channel): ChannelInfo {
  const { uuid, key, name, description, emoji, readOnly } = channel;
  return {
    chatId: chatIdOf(state.id, uuid),
    uuid,
    key,
    name,
    description,
    emoji,
    access: !channel.restricted && isOpen(state) ? "open" : channel.access,
    private: channel.private || state.profile.private,
    readOnly,
    category: state.categories.find(({ id }) => id === channel.categoryId)?.name,
    link: isUuid(uuid) ? channelLink(state.id, uuid) : linkOf(state),
  };
}

export function requestInfoOf(state: OrganisationState, request: JoinRequest): JoinRequestInfo {
  const { applicant, name, ensName, accounts } = request;
  const channel = state.channels.get(request.channel);
  return {
    organisationId: state.id,
    applicant,
    name,
    ensName,
    accounts,
    channel: channel && { chatId: chatIdOf(state.id, channel.uuid), name: channel.name },
    receivedAtMs: request.changedAtMs,
    state: request.state === "checking" ? "checking" : "waiting",
  };
}
