import { randomUUID } from "node:crypto";
import { StewardError } from "../../base/errors.js";
import { memberLimit } from "../rules/limits.js";
import { planLayout } from "../rules/plan.js";
import { hasList } from "../rules/state.js";
import type { OrganisationSettings } from "../settings.js";
import type { Estate } from "./estate.js";

/** What new settings would make of an organisation. Throws `NEEDS_CONFIRMATION` or `LIMIT_REACHED`. */
export function planChange(
  estate: Estate,
  settings: OrganisationSettings,
  confirm: boolean,
): ReturnType<typeof planLayout> {
  const isNew = estate.progress.clock === 0;
  const { layout, risks } = planLayout({
    key: estate.key,
    settings,
    current: isNew && !estate.applied ? undefined : estate.layout,
    applied: estate.applied,
    newId: randomUUID,
  });
  if (risks.length > 0 && !confirm) {
    const message = `The new settings of "${estate.key}" would ${risks.join(", and ")}. Nothing was changed. To go ahead, run with --confirm.`;
    throw new StewardError("NEEDS_CONFIRMATION", message);
  }
  const limit = memberLimit([...layout.channels.values()].filter(hasList).length);
  if (estate.members.size > limit && limit < estate.memberLimit) {
    const message = `"${estate.key}" has ${estate.members.size} members, and with so many restricted or read-only channels its description would hold only ${limit}.`;
    throw new StewardError("LIMIT_REACHED", message);
  }
  return { layout, risks };
}
