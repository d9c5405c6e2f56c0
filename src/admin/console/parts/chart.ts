import type { ActivityPoint } from "../../api-types.js";
import { type Child, h, type Tree } from "../dom.js";
import { count, number } from "../format.js";

const DAY_MS = 86_400_000;
const TICKS = [0, 0.25, 0.5, 0.75, 1];

export interface Series {
  readonly stepMs: number;
  readonly points: readonly ActivityPoint[];
}

/** Members as a line above messages as bars, each on its own scale. The pointer or the arrow keys read a step. */
export function chart(
  { stepMs, points }: Series,
  picked: number | undefined,
  pick: (index: number | undefined) => void,
): Tree {
  const last = points.length - 1;
  const within = (index: number): number => Math.max(0, Math.min(last, index));
  const onpointermove = (event: PointerEvent): void => {
    const { left, width } = (
      (event.currentTarget as Element).querySelector("svg") as Element
    ).getBoundingClientRect();
    const index = within(Math.floor(((event.clientX - left) / width) * points.length));
    if (index !== picked) pick(index);
  };
  const onkeydown = (event: KeyboardEvent): void => {
    const from = picked ?? points.length;
    const moves: Record<string, number> = { ArrowLeft: from - 1, ArrowRight: from + 1, Home: 0, End: last };
    const to = moves[event.key];
    if (to === undefined) return;
    event.preventDefault();
    pick(within(to));
  };
  const drop = (): void => pick(undefined);
  const point = points[picked ?? -1];
  const messages = point?.messages ?? points.reduce((sum, each) => sum + each.messages, 0);
  const members = (point ?? points[last])?.members;
  const cursor = picked !== undefined && h("rect.cursor", { x: picked, y: 0, width: 1, height: 100 });
  const longer = stepMs * points.length > 2 * DAY_MS;
  return h(
    "div.chart",
    {
      ...{
        tabindex: 0,
        role: "group",
        "aria-label": "Members and messages over time. The arrow keys read each step.",
      },
      ...{ onpointermove, onkeydown, onpointerleave: drop, onblur: drop },
    },
    h(
      "p.legend",
      { "aria-live": picked === undefined ? "off" : "polite" },
      h("span.members", {}, members === undefined ? "No count yet" : count(members, "member")),
      h("span.messages", {}, count(messages, "message")),
      point && h("span.muted", {}, label(point.atMs, stepMs, true, stepMs < DAY_MS)),
    ),
    panel(points, "members", (top) => [cursor, line(points, top)]),
    panel(points, "messages", (top) => [cursor, bars(points, top)]),
    h(
      "div.ticks",
      { "aria-hidden": true },
      TICKS.map((at) =>
        h("span", {}, label(points[Math.round(at * last)]?.atMs ?? 0, stepMs, longer, !longer)),
      ),
    ),
  );
}

function panel(
  points: readonly ActivityPoint[],
  of: "members" | "messages",
  marks: (top: number) => Child,
): Tree {
  const top = roundUp(Math.max(...points.map((point) => point[of] ?? 0)));
  return h(
    "div.panel",
    { class: of, "aria-hidden": true },
    h(
      "div.scale",
      {},
      [top, top / 2, 0].map((value) => h("span", {}, number(value))),
    ),
    h(
      "svg",
      { viewBox: `0 0 ${points.length} 100`, preserveAspectRatio: "none" },
      h("path.grid", { d: [0, 50, 100].map((y) => `M0 ${y}H${points.length}`).join("") }),
      marks(top),
    ),
  );
}

function line(points: readonly ActivityPoint[], top: number): Child {
  const known = points.flatMap(({ members }, x) =>
    members === undefined ? [] : [{ x, y: 100 - (100 * members) / top }],
  );
  const [first] = known;
  if (!first) return undefined;
  const d = `M${first.x} ${first.y}${known.map(({ x, y }) => `L${x + 0.5} ${y}`).join("")}H${points.length}`;
  return [h("path.area", { d: `${d}V100H${first.x}z` }), h("path.line", { d })];
}

function bars(points: readonly ActivityPoint[], top: number): Child {
  const bar = ({ messages }: ActivityPoint, x: number): string =>
    messages > 0 ? `M${x + 0.16} 100v-${Math.max(2, (100 * messages) / top)}h.68V100z` : "";
  return h("path.bars", { d: points.map(bar).join("") });
}

/** A round number at or above `value`, whose half is whole. */
function roundUp(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  const tops = [1, 2, 3, 4, 6, 8].map((times) => times * unit);
  return tops.find((top) => top >= value && top % 2 === 0) ?? 10 * unit;
}

function label(atMs: number, stepMs: number, date: boolean, time: boolean): string {
  return new Date(atMs).toLocaleString(undefined, {
    // Whole days are counted from midnight in UTC.
    ...(stepMs >= DAY_MS && { timeZone: "UTC" }),
    ...(date && { day: "numeric", month: "short" }),
    ...(time && { hour: "numeric", minute: "2-digit" }),
  });
}
