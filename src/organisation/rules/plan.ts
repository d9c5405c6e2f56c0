import { isDeepStrictEqual } from "node:util";
import { pack } from "../../base/json.js";
import { TAGS } from "../../wire/tags.js";
import type { ChannelSettings, OrganisationSettings } from "../settings.js";
import { DEFAULT_ACCESS, isGate } from "./check-settings.js";
import { arrange, type Category, type Channel, type Layout, type Profile } from "./state.js";

const DEFAULT_COLOR = "#4360df";

export interface Change {
  readonly key: string;
  readonly settings: OrganisationSettings;
  /** What the organisation is now, unless it is new. */
  readonly current: Layout | undefined;
  /** The settings applied last. Appearance that they left as it was stays as admins have since edited it. */
  readonly applied: OrganisationSettings | undefined;
  readonly newId: () => string;
}

export interface Plan {
  readonly layout: Layout;
  /** What would be lost or exposed, each as the end of a sentence that starts with "This would". */
  readonly risks: readonly string[];
}

/** What an organisation becomes under new settings, which have passed `checkSettings`. */
export function planLayout(change: Change): Plan {
  const { settings, current, applied, newId } = change;
  const profile = planProfile(change);
  const wanted = Object.entries(channelsOf(settings));
  const categories = planCategories(change);
  const unclaimed = new Map(current?.channels);
  const claim = (test: (channel: Channel) => boolean): Channel | undefined => {
    const channel = [...unclaimed.values()].find(test);
    if (channel) unclaimed.delete(channel.uuid);
    return channel;
  };
  const matches = wanted
    .map(
      ([key, { was }]) =>
        claim((old) => old.key === key) ?? claim((old) => was !== undefined && old.key === was),
    )
    .map((match, index) => {
      const [key, { name = key }] = wanted[index] as [string, ChannelSettings];
      return match ?? claim((old) => old.name.toLowerCase() === name.toLowerCase());
    });

  const before = applied ? channelsOf(applied) : {};
  const order = (entries: typeof wanted): unknown => entries.map(([key, { position }]) => [key, position]);
  const reordered = !isDeepStrictEqual(order(wanted), order(Object.entries(before)));
  const risks = current ? profileRisks(current.profile, profile) : [];
  const channels = wanted.map(([key, channel], index): Channel => {
    const old = matches[index];
    const was = old?.key === undefined ? undefined : before[old.key];
    const pick = picker(old, channel, was);
    const categoryId = categories.find(({ name }) => name === channel.category)?.id ?? "";
    const next: Channel = {
      uuid: old?.uuid ?? newId(),
      key,
      name: old?.key === key ? pick("name", "name", channel.name ?? key) : (channel.name ?? key),
      description: pick("description", "description", channel.description ?? ""),
      emoji: pick("emoji", "emoji", channel.emoji ?? ""),
      color: pick("color", "color", channel.color ?? profile.color),
      categoryId: pick("categoryId", "category", categoryId),
      position: old && !reordered ? old.position : (channel.position ?? index),
      ...rightsOf(channel),
    };
    if (old) risks.push(...exposures(`the channel "${old.name}"`, old, next));
    return next;
  });
  for (const old of unclaimed.values()) {
    if (old.key === undefined)
      channels.push(reordered ? { ...old, position: old.position + wanted.length } : old);
    else
      risks.push(
        `delete the channel "${old.name}" (to rename it instead, give the new one "was: ${old.key}")`,
      );
  }
  return { layout: { profile, categories, channels: arrange(channels, categories) }, risks };
}

/** Whether two values of plain data are the same, whichever class holds their bytes. */
export function isSame(a: unknown, b: unknown): boolean {
  return pack(a) === pack(b);
}

/** A field keeps its present value for as long as the settings say about it what they said before. */
function picker<Now, Settings>(
  now: Now | undefined,
  settings: Settings,
  before: Settings | undefined,
): <Field extends keyof Now>(field: Field, setting: keyof Settings, wanted: Now[Field]) => Now[Field] {
  return (field, setting, wanted) =>
    now && isSame(settings[setting], before?.[setting]) ? now[field] : wanted;
}

function channelsOf({ channels, privateKey }: OrganisationSettings): Record<string, ChannelSettings> {
  return channels ?? (privateKey === undefined ? { general: {} } : {});
}

function planProfile({ key, settings, current, applied }: Change): Profile {
  const pick = picker(current?.profile, settings, applied);
  const pickImage = picker(current?.profile, settings.images ?? {}, applied?.images);
  const tags = (settings.tags ?? []).flatMap(
    (tag) => TAGS.find((known) => known.toLowerCase() === tag.toLowerCase()) ?? [],
  );
  return {
    name: pick("name", "name", settings.name ?? key),
    description: pick("description", "description", settings.description ?? ""),
    color: pick("color", "color", settings.color ?? DEFAULT_COLOR),
    tags: pick("tags", "tags", [...new Set(tags)]),
    intro: pick("intro", "intro", settings.intro ?? ""),
    outro: pick("outro", "outro", settings.outro ?? ""),
    logo: pickImage("logo", "logo", settings.images?.logo),
    banner: pickImage("banner", "banner", settings.images?.banner),
    membersCanPin: pick("membersCanPin", "membersCanPin", settings.membersCanPin === true),
    access: settings.access ?? DEFAULT_ACCESS,
    private: settings.private === true,
    gate: isGate(settings.gate) ? settings.gate : undefined,
  };
}

function categoryNames(settings: OrganisationSettings): string[] {
  const named = Object.values(channelsOf(settings)).flatMap(({ category }) => category ?? []);
  return [...new Set([...(settings.categories ?? []), ...named])];
}

function planCategories({ settings, current, applied, newId }: Change): readonly Category[] {
  const names = categoryNames(settings);
  const before = applied ? categoryNames(applied) : [];
  const existing = current?.categories ?? [];
  if (current && isSame(names, before) && names.every((name) => existing.some((old) => old.name === name))) {
    return existing;
  }
  return [
    ...names.map((name) => existing.find((old) => old.name === name) ?? { id: newId(), name }),
    ...existing.filter(({ name }) => !names.includes(name) && !before.includes(name)),
  ];
}

type Rights = Pick<Channel, "access" | "restricted" | "private" | "readOnly" | "viewersReact" | "gate">;

function rightsOf(settings: ChannelSettings): Rights {
  const gate = isGate(settings.gate) ? settings.gate : undefined;
  const fallback = settings.private && !gate ? "invitation-only" : "members";
  const access = settings.access === "open" ? "members" : (settings.access ?? fallback);
  const readOnly = settings.readOnly === true;
  const restricted = access !== "members" || gate !== undefined;
  return {
    access,
    restricted,
    private: settings.private === true,
    readOnly,
    viewersReact: readOnly,
    gate,
  };
}

function profileRisks(old: Profile, next: Profile): string[] {
  return exposures(`the organisation "${old.name}"`, old, next);
}

function exposures(what: string, old: Profile | Channel, next: Profile | Channel): string[] {
  if (old.private && !next.private) return [`expose ${what}, which is private`];
  return old.gate && !next.gate ? [`take away the gate of ${what}`] : [];
}
