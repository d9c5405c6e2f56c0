import type { OrganisationRow, Share, Span, Status } from "../../api-types.js";
import { call } from "../api.js";
import { type Child, h, type Tree } from "../dom.js";
import { count, number, when } from "../format.js";
import { chart, type Series } from "../parts/chart.js";
import { button, choices, copyable } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { card, facts, tag } from "../parts/layout.js";
import { qrCode } from "../parts/qr.js";
import { notice } from "../parts/states.js";
import type { Context, View } from "../view.js";

const SPANS: Record<Span, string> = { hour: "Hour", day: "Day", week: "Week", month: "Month", year: "Year" };
const ACCESS: Record<OrganisationRow["access"], [string, string]> = {
  open: ["Open to all", "Anyone who opens this link in Status can join."],
  "on-request": ["On request", "Anyone who opens this link in Status can ask to join."],
  "invitation-only": [
    "Invitation only",
    "People see the organisation by this link. To let them in, invite them under Members.",
  ],
};
const NETWORKS: Record<string, string> = {
  local: "This computer only",
  status: "The Status network",
  peers: "Your Waku nodes",
};

export function overview(context: Context): View<{ share: Share; activity: Series | undefined }> {
  const { scope } = context;
  let span: Span | undefined;
  let picked: number | undefined;
  let share: Share | undefined;

  const activityCard = (series: Series): Tree =>
    card(
      "Activity",
      choices("Period", SPANS, span ?? "day", (chosen) => {
        span = chosen;
        void context.reload();
      }),
      chart(series, picked, (index) => {
        picked = index;
        context.redraw();
      }),
    );

  return {
    async load() {
      share ??= await call("GET /api/share", scope);
      if (!scope.organisation) return { share, activity: undefined };
      if (!span) {
        // A day's chart of a new organisation would be all but empty.
        const { points } = await call("GET /api/activity", { ...scope, span: "day" });
        span ??= points.at(-3)?.members === undefined ? "hour" : "day";
      }
      return { share, activity: await call("GET /api/activity", { ...scope, span }) };
    },
    render({ share, activity }) {
      const status = context.status();
      if (!activity) return h("div.columns", {}, networkCard(status), shareCard(share, status, undefined));
      const organisation = context.organisation();
      return [
        ...organisation.notices.map(({ text, atMs }) => notice("warn", when(atMs), ": ", text)),
        figures(organisation, status),
        h("div.columns", {}, activityCard(activity), shareCard(share, status, organisation)),
        h("div.columns", {}, networkCard(status), broadcastCard(context)),
      ];
    },
  };
}

function figures(
  { memberCount, memberLimit, waitingRequests, channelCount }: OrganisationRow,
  status: Status,
): Tree {
  const figure = (page: string, label: string, value: number, note: string, tone = ""): Tree =>
    h(
      "a.card.figure",
      { href: `#/${page}`, class: tone },
      h("span", {}, label),
      h("strong", {}, number(value)),
      h("small", {}, note),
    );
  const { pluginFailures } = status;
  return h(
    "div.figures",
    {},
    figure(
      "members",
      "Members",
      memberCount,
      `Room for ${number(Math.max(0, memberLimit - memberCount))} more`,
    ),
    figure(
      "requests",
      "Waiting to join",
      waitingRequests,
      waitingRequests ? "Review requests →" : "Nothing to decide",
      waitingRequests ? "warn" : "",
    ),
    figure("channels", "Channels", channelCount, "Read and post"),
    figure(
      "plugins",
      "Plugin errors",
      pluginFailures,
      pluginFailures ? "See what failed →" : "None since the start",
      pluginFailures ? "bad" : "",
    ),
  );
}

function shareCard(
  { link, qr }: Share,
  { network }: Status,
  organisation: OrganisationRow | undefined,
): Tree {
  const [access, advice] = organisation
    ? ACCESS[organisation.access]
    : [undefined, "People who open this link in Status can write to the bot."];
  const local = [
    "Status apps cannot reach this bot until steward.yaml says ",
    h("code", {}, "network: status"),
    ".",
  ];
  return card(
    "Share link",
    h("span.row", {}, organisation?.private && tag("Private"), access && tag(access, "accent")),
    qrCode(qr),
    copyable("the link", link),
    h("small", {}, network.kind === "local" ? local : advice),
  );
}

function networkCard({ network, healthy, startedAtMs, version, link }: Status): Tree {
  const { online, transport, outbox, kind } = network;
  const state = online
    ? healthy
      ? tag("Connected", "good")
      : tag("Has a problem", "warn")
    : tag("Offline", "bad");
  return card(
    "Network",
    state,
    facts(
      ["Running on", NETWORKS[kind]],
      ["Peers", `${number(transport?.peers.length ?? 0)} connected`],
      ["Last heard from", transport?.lastHeardAtMs ? when(transport.lastHeardAtMs) : "Not yet"],
      ["Waiting to be sent", outbox.waiting === 0 ? "Nothing" : count(outbox.waiting, "message")],
      ["Missed messages", history(network)],
      ["Started", [when(startedAtMs), h("small", {}, ` · v${version}`)]],
    ),
    h("div.row.own", {}, h("small", {}, "Write to the bot"), copyable("the bot's link", link)),
    online && transport?.problem && h("small", {}, transport.problem),
  );
}

function history({
  catchUp: { behind, problem },
  subscriptions,
  online,
  transport,
}: Status["network"]): Child {
  if (online && !transport?.hasStore) return "No peer keeps history";
  if (behind === 0) return "All caught up";
  const max = Math.max(subscriptions, behind);
  return [
    h("progress", { max, value: max - behind, "aria-label": "Catching up" }),
    ` ${problem ?? "Catching up"}`,
  ];
}

function broadcastCard({ organisation, scope, reload }: Context): Tree {
  const { broadcastAtMs, nextBroadcastAtMs } = organisation();
  const broadcast = async (): Promise<string> => {
    const { published } = await call("POST /api/broadcast", scope);
    await reload();
    return published
      ? "The description is published."
      : "The description is queued, and goes out as soon as a peer takes it.";
  };
  return card(
    "Description broadcast",
    undefined,
    facts(
      ["Last", broadcastAtMs === undefined ? "Not yet" : when(broadcastAtMs)],
      ["Next", nextBroadcastAtMs === undefined ? "Only after a change" : when(nextBroadcastAtMs)],
    ),
    h("small", {}, "Tells apps the name, channels and members. It also goes out after every change."),
    button("", [icon("broadcast"), "Broadcast now"], broadcast),
  );
}
