import type { OrganisationRow, Status } from "../api-types.js";
import type { IconName } from "./parts/icons.js";
import type { Context, View } from "./view.js";
import { audit } from "./views/audit.js";
import { channels } from "./views/channels.js";
import { members } from "./views/members.js";
import { overview } from "./views/overview.js";
import { plugins } from "./views/plugins.js";
import { polls } from "./views/polls.js";
import { requests } from "./views/requests.js";

export interface Page {
  /** Its name in the address, and its icon. */
  readonly id: IconName;
  readonly label: string;
  /** Default: the label. */
  readonly title?: string;
  readonly needsOrganisation?: boolean;
  open(context: Context): View;
  /** How many things on it want attention. */
  badge?(status: Status, organisation: OrganisationRow | undefined): number | undefined;
}

export const PAGES: readonly [Page, ...Page[]] = [
  { id: "overview", label: "Overview", open: overview },
  {
    id: "requests",
    label: "Requests",
    title: "Join requests",
    needsOrganisation: true,
    open: requests,
    badge: (_, organisation) => organisation?.waitingRequests,
  },
  { id: "members", label: "Members", needsOrganisation: true, open: members },
  { id: "channels", label: "Channels", needsOrganisation: true, open: channels },
  { id: "polls", label: "Polls", open: polls },
  { id: "plugins", label: "Plugins", open: plugins, badge: (status) => status.pluginFailures },
  { id: "audit", label: "Audit", title: "Audit log", needsOrganisation: true, open: audit },
];
