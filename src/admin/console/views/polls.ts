import type { AnswerOf, PollRow } from "../../api-types.js";
import { call } from "../api.js";
import { h, type Tree } from "../dom.js";
import { count, when } from "../format.js";
import { fileList } from "../parts/files.js";
import { card, tag } from "../parts/layout.js";
import { empty, notice } from "../parts/states.js";
import type { View } from "../view.js";

export function polls(): View<AnswerOf<"GET /api/polls">> {
  return {
    load: () => call("GET /api/polls", {}),
    render({ available, items }) {
      if (items.length > 0) return h("div.tiles", {}, items.map(poll));
      const [title, before, code, after] = available
        ? [
            "No polls yet",
            "A member starts one by writing ",
            "!poll Lunch? | Pizza | Salad",
            " in a channel.",
          ]
        : ["Polls are off", "Add ", "polls: {}", " under plugins in steward.yaml, and start the bot again."];
      return h("div.card", {}, empty("polls", title, [before, h("code", {}, code), after]));
    },
  };
}

function poll({ key, number, place, question, state, endsAtMs, voters, answers, files }: PollRow): Tree {
  const best = Math.max(...answers.map(({ share }) => share));
  const bar = ({ text, total, share }: PollRow["answers"][number]): Tree =>
    h(
      "li",
      { class: share > 0 && share === best && "leading" },
      h("bdi", {}, text),
      total &&
        h("span.total", {}, h("strong", {}, total), h("span.muted", {}, `${Math.round(share * 100)}%`)),
      h("span.bar", { vars: { share }, "aria-hidden": true }),
    );
  const open = state === "open";
  return h(
    "div",
    { key },
    card(
      h("bdi", {}, question),
      open ? tag("Open", "good") : state === "counting" ? tag("Counting", "warn") : tag("Closed"),
      voters === undefined && notice("warn", "The votes cannot be counted until the chain answers."),
      h("ol.answers", {}, answers.map(bar)),
      h(
        "small",
        {},
        `Poll ${number} in `,
        h("bdi", {}, place),
        ` · ${voters === undefined ? "no count yet" : count(voters, "voter")} · ${open ? "ends" : "ended"} `,
        when(endsAtMs),
      ),
      fileList("polls", files),
    ),
  );
}
