import { StewardError } from "../../base/errors.js";
import { publicKeyOf } from "../../crypto/keys.js";
import { type Published, TOKENISED } from "../descriptions.js";
import { openPrivateParts } from "../rules/private-parts.js";
import { descriptionProblem, hasTokenisedOwner, readDescription } from "../rules/read-description.js";
import type { Layout, OrganisationState } from "../rules/state.js";
import type { Estate } from "./estate.js";
import type { Keyring } from "./keyring.js";

/** Makes a published description ours: its layout, members, bans and clock. Throws `UNSUPPORTED` or `MISSING_KEY`. */
export function adopt(estate: Estate, keyring: Keyring, published: Published & { sentAtMs: number }): void {
  const state = readWhole(estate, keyring, published);
  estate.setLayout(layoutFrom(estate, state));
  adoptPeople(estate, state);
  estate.advance({
    clock: Math.max(estate.progress.clock, state.clock),
    describedClock: state.clock,
    settledBeforeMs: published.sentAtMs,
  });
  estate.audit.record(
    "adopt",
    { actor: "settings" },
    undefined,
    `${state.members.size} members at clock ${state.clock}`,
  );
}

function readWhole(estate: Estate, keyring: Keyring, published: Published): OrganisationState {
  const what = `The community ${estate.id}`;
  if (hasTokenisedOwner(published.description))
    throw new StewardError("UNSUPPORTED", `${what} ${TOKENISED}.`);
  keyring.recover(published.payload);
  const { groupKeys } = estate.context.core.messenger;
  const { description, opened, missing } = openPrivateParts(published.description, groupKeys);
  if (missing.length > 0) {
    throw new StewardError(
      "MISSING_KEY",
      `${what} is encrypted, and this bot lacks keys to its member lists. Have the bot join it and each private channel first, then import it.`,
    );
  }
  const problem = descriptionProblem(description);
  if (problem)
    throw new StewardError("UNSUPPORTED", `${what} has a description that apps refuse (${problem}).`);
  for (const keyId of opened.values()) groupKeys.trust(keyId);
  return readDescription(estate.id, description);
}

/** A description has no channel keys and does not give the terms of gates, so those that we have are kept. */
function layoutFrom(estate: Estate, { profile, channels, categories }: OrganisationState): Layout {
  return {
    profile: { ...profile, gate: estate.profile.gate ?? profile.gate },
    categories,
    channels: new Map(
      [...channels].map(([uuid, channel]) => {
        const own = estate.channels.get(uuid);
        return [uuid, { ...channel, key: own?.key, gate: own?.gate ?? channel.gate }];
      }),
    ),
  };
}

function adoptPeople(estate: Estate, state: OrganisationState): void {
  const { roster } = estate;
  const { identity, clock } = estate.context.core;
  for (const key of [...roster.members.keys()])
    if (key !== identity.id && !state.members.has(key)) roster.remove(key);
  for (const [key, { role, updateClock = 0 }] of state.members) {
    if (key === identity.id || !isPoint(key)) continue;
    const unknown = { name: "", ensName: "", accounts: [], joinedAtMs: clock.now(), checkedAtMs: 0 };
    const record = roster.members.get(key) ?? { ...unknown, updateClock, exempt: "adopted" as const };
    // There is one owner, the bot. The person who was becomes an admin.
    roster.put(key, { ...record, role: role === "member" ? role : "admin" });
  }
  for (const key of [...roster.banned.keys()]) if (!state.banned.has(key)) roster.ban(key, undefined);
  for (const [key, ban] of state.banned) if (!roster.members.has(key)) roster.ban(key, ban);
  for (const [uuid, seats] of [...roster.seats]) {
    for (const key of [...seats.keys()])
      if (!state.seats.get(uuid)?.has(key)) roster.seat(uuid, key, undefined);
  }
  for (const [uuid, seats] of state.seats) {
    for (const key of seats.keys()) {
      if (roster.members.get(key)?.role !== "member" || roster.seats.get(uuid)?.has(key)) continue;
      roster.seat(uuid, key, { invited: false });
    }
  }
}

/** Nothing can be encrypted for a listed key that is not on the curve. */
function isPoint(key: string): boolean {
  try {
    return publicKeyOf(key) === key;
  } catch {
    return false;
  }
}
