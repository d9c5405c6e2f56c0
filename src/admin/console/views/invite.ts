import type { InviteList } from "../../invite-list.js";
import { ApiError, call, explain } from "../api.js";
import { type Child, h } from "../dom.js";
import { count } from "../format.js";
import { field } from "../parts/controls.js";
import { ask } from "../parts/dialog.js";
import type { Context } from "../view.js";

const MAX_PROBLEMS_SHOWN = 6;

/** Invites the people of a pasted list or a file: all of them, or none if a line is wrong. */
export async function askInvite({ scope, reload }: Context): Promise<void> {
  const channels = (await call("GET /api/channels", scope)).items.filter(
    ({ access }) => access === "on-request" || access === "invitation-only",
  );
  let entries: InviteList["people"] = [];

  async function run(form: FormData): Promise<string> {
    const file = form.get("file") as File;
    const pasted = String(form.get("list")).trimEnd();
    if (file.name && pasted) throw new Error("Give a list or a file, not both.");
    if (!file.name && !pasted) throw new Error("Paste at least one chat key, or choose a file.");
    const base64 = await base64Of(file.name ? file : new Blob([pasted]));
    const list = await call("POST /api/invite-list", {
      name: file.name || "Your list",
      base64,
      column: String(form.get("column") ?? "") || undefined,
    });
    entries = list.people;
    const { people, already } = await call("POST /api/invite", {
      ...scope,
      people: entries.map(({ key }) => key),
      channel: String(form.get("channel") ?? "") || undefined,
    });
    await reload();
    const known = already.length > 0 ? [`${count(already.length, "was", "were")} in already.`] : [];
    return [`Invited ${count(people.length, "person", "people")}.`, ...known, ...list.remarks].join(" ");
  }

  function describe(error: unknown): Child {
    const problems = error instanceof ApiError ? error.failure.problems : undefined;
    if (!problems) {
      const message = explain(error).replace(" with --column", "");
      const unsure = /Choose one|no column headed/.test(message);
      return [message, unsure && field("The column's heading or number", h("input", { name: "column" }))];
    }
    const lines = problems
      .slice(0, MAX_PROBLEMS_SHOWN)
      .map(({ index, message }) => h("li", {}, `Line ${entries[index]?.line}: ${message}`));
    const more = problems.length - lines.length;
    return [
      h("strong", {}, "Nobody was invited."),
      h("ul", {}, lines, more > 0 && h("li", {}, `And ${count(more, "more line")}.`)),
    ];
  }

  ask({
    title: "Invite people",
    body: [
      field(
        "Chat keys or profile links, one on each line",
        h("textarea.keys", {
          name: "list",
          rows: 5,
          spellcheck: "false",
          placeholder: "zQ3sh…\nhttps://status.app/u#zQ3sh…",
        }),
        "People find both in their Status profile. They become members at once, and get a message.",
      ),
      field(
        "Or a CSV or text file",
        h("input", { type: "file", name: "file", accept: ".csv,.tsv,.txt,text/*" }),
      ),
      channels.length > 0 &&
        field(
          "Also add them to",
          h(
            "select",
            { name: "channel" },
            h("option", { value: "" }, "No restricted channel"),
            channels.map(({ chatId, name }) => h("option", { value: chatId }, `#${name}`)),
          ),
        ),
    ],
    confirm: { label: "Invite", run },
    explain: describe,
  });
}

function base64Of(blob: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).split(",")[1] ?? "");
    reader.onerror = () =>
      reject(new Error("The file could not be read. If you have changed it, choose it again."));
    reader.readAsDataURL(blob);
  });
}
