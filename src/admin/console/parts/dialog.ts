import { explain } from "../api.js";
import { type Child, draw, h } from "../dom.js";
import { notice } from "./states.js";
import { action, toast } from "./toast.js";

export interface Question {
  readonly title: Child;
  readonly body: Child;
  /** Without it the dialog only informs. */
  readonly confirm?: {
    readonly label: string;
    readonly danger?: boolean;
    /** Returns what to say when done. If it throws, the dialog stays open with all that was typed. */
    run(form: FormData): Promise<string>;
  };
  /** Shows a failure of `run`. Default: its message. */
  explain?(error: unknown): Child;
}

/** Opens a modal dialog. The browser keeps the focus inside it, and closes it on Escape. */
export function ask({ title, body, confirm, explain: describe = explain }: Question): void {
  for (const open of document.querySelectorAll("dialog")) open.close();
  const dialog = document.body.appendChild(document.createElement("dialog"));
  const onsubmit = action(async () => {
    try {
      const outcome = await confirm?.run(new FormData(dialog.querySelector("form") ?? undefined));
      dialog.close();
      if (outcome) toast(outcome);
    } catch (error) {
      show(describe(error));
    }
  });
  const show = (problem?: Child): void =>
    draw(
      dialog,
      h(
        "form.stack",
        { onsubmit },
        h("h2", { id: "question" }, title),
        body,
        problem && notice("bad", problem),
        h(
          "div.row.end",
          {},
          h("button", { type: "button", onclick: () => dialog.close() }, confirm ? "Cancel" : "Close"),
          confirm && h("button", { class: confirm.danger ? "danger solid" : "primary" }, confirm.label),
        ),
      ),
    );
  dialog.setAttribute("aria-labelledby", "question");
  dialog.onclose = () => dialog.remove();
  show();
  dialog.showModal();
}
