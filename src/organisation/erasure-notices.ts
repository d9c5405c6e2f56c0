import { fromHex } from "../base/bytes.js";
import { SECOND_MS } from "../base/clock.js";
import type { PublicKey } from "../crypto/keys.js";
import type { Route } from "../messenger/types.js";
import { DeleteMemberMessages, type MessageReference } from "../wire/generated/organisation.js";
import { splitChatId } from "../wire/key-forms.js";
import type { Channel, OrganisationState } from "./rules/state.js";
import { noticeRoute } from "./topics.js";

/**
 * What tells members to erase the listed messages of a person, or all of them. That someone wrote in a private
 * channel is told to that channel alone.
 */
export function erasureNotices(
  state: OrganisationState,
  memberId: PublicKey,
  listed: readonly MessageReference[],
  nowMs: number,
): { route: Route; payload: Uint8Array }[] {
  const audiences = new Map<Channel | undefined, MessageReference[]>(
    listed.length > 0 ? [] : [[undefined, []]],
  );
  for (const message of listed) {
    const channel = state.channels.get(splitChatId(message.chatId)?.channelUuid ?? "");
    const audience = channel?.private ? channel : undefined;
    if (!audiences.get(audience)?.push(message)) audiences.set(audience, [message]);
  }
  const about = { clock: Math.floor(nowMs / SECOND_MS), communityId: fromHex(state.id), memberId };
  return [...audiences].map(([channel, messages]) => ({
    route: noticeRoute(state, channel),
    payload: DeleteMemberMessages.encode({ ...about, messages }),
  }));
}
