import type { PublicKey } from "../../crypto/keys.js";
import { chatIdOf } from "../../wire/key-forms.js";
import type { Context } from "../context.js";
import { isSame } from "../rules/plan.js";
import type { Layout } from "../rules/state.js";
import type { Reading } from "./view.js";

const layoutOf = ({ profile, channels, categories }: Layout): Layout => ({ profile, channels, categories });

/** Raises the events, and erases the history, that follow from one reading of an organisation to the next. */
export function announce(
  context: Context,
  before: Reading,
  after: Reading,
  nameOf: (key: PublicKey) => string,
): void {
  const [old, state] = [before.state, after.state];
  const { chat, core } = context;
  const about = { organisationId: state.id };
  if (before.clock > 0 && !isSame(layoutOf(old), layoutOf(state)))
    context.emit("organisation-changed", about);
  for (const [author, { deleteMessages }] of state.banned) {
    if (!deleteMessages || old.banned.get(author)?.deleteMessages || before.clock === 0) continue;
    chat.erase(state.id, { author, ids: [], upToMs: Number.MAX_SAFE_INTEGER, by: core.identity.id });
  }
  if (old.clock === 0 || state.clock === 0) return;
  for (const uuid of old.channels.keys())
    if (!state.channels.has(uuid)) chat.eraseChannel(chatIdOf(state.id, uuid));
  for (const member of state.members.keys()) {
    if (old.members.has(member) || member === core.identity.id) continue;
    context.emit("member-joined", { ...about, member, name: nameOf(member), invited: false });
  }
  for (const member of old.members.keys()) {
    if (state.members.has(member) || member === core.identity.id) continue;
    const cause = state.banned.has(member) ? "banned" : "left";
    context.emit("member-left", { ...about, member, name: nameOf(member), cause });
  }
}
