import type { PublicKey } from "../../crypto/keys.js";
import { verifyGrant } from "./grants.js";
import { type Action, groupOf, mayAct } from "./rights.js";
import type { Channel, OrganisationState } from "./state.js";

export interface Post {
  readonly author: PublicKey;
  readonly channelUuid: string;
  readonly action: Action;
  /** The hash-ratchet group under which it came, if any. */
  readonly groupId: string | undefined;
  readonly grant: Uint8Array | undefined;
}

export type PostRuling =
  | { readonly is: "allowed" }
  /** Allowed by a grant that is newer than the description. The first description at that clock decides. */
  | { readonly is: "provisional"; readonly grantClock: number }
  /** With `pending`, a newer description might allow it. */
  | { readonly is: "refused"; readonly reason: string; readonly pending: boolean };

const ALLOWED: PostRuling = { is: "allowed" };

/** Whether a post counts. For a listed author this is a few map look-ups; only others have a grant checked. */
export function judgePost(state: OrganisationState, post: Post, nowMs: number): PostRuling {
  const channel = state.channels.get(post.channelUuid);
  if (!channel) return { is: "refused", reason: "unknown-channel", pending: true };
  const groupId = groupOf(state, channel);
  if (groupId && post.groupId !== groupId) return { is: "refused", reason: "unprotected", pending: false };
  if (mayAct(state, channel, post.author, post.action)) return ALLOWED;
  if (state.banned.has(post.author)) return { is: "refused", reason: "banned", pending: false };
  const grantClock = post.grant?.length
    ? newerGrantClock(state, channel, post, post.grant, nowMs)
    : undefined;
  return grantClock
    ? { is: "provisional", grantClock }
    : { is: "refused", reason: "not-allowed", pending: true };
}

function newerGrantClock(
  state: OrganisationState,
  channel: Channel,
  post: Post,
  grant: Uint8Array,
  nowMs: number,
): number | undefined {
  if (channel.readOnly || post.action !== "post") return undefined;
  const terms = verifyGrant(grant, { organisationId: state.id, member: post.author, nowMs });
  // A description as new as the grant has the last word, and it leaves the author out.
  if (typeof terms === "string" || terms.clock <= state.clock) return undefined;
  return !channel.restricted || terms.channelUuid === channel.uuid ? terms.clock : undefined;
}
