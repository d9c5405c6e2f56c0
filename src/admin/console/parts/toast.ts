import { explain } from "../api.js";

const MAX_SHOWN = 3;

/** Says for a few seconds how something went. A click dismisses it. */
export function toast(text: string, tone: "good" | "bad" = "good"): void {
  const shelf = document.getElementById("toasts") as Element;
  const note = Object.assign(document.createElement("p"), { className: `toast ${tone}`, textContent: text });
  note.onclick = () => note.remove();
  shelf.append(note);
  if (shelf.childElementCount > MAX_SHOWN) shelf.firstElementChild?.remove();
  setTimeout(() => note.remove(), tone === "bad" ? 12_000 : 4500);
}

/** A handler that does `work` once at a time, and shows the text that it returns, or its failure. */
export function action(work: () => unknown): (event: Event) => Promise<void> {
  return async (event) => {
    event.preventDefault();
    const control = event.currentTarget as HTMLElement;
    // The second half of a double click could land on the next row, once this one has gone.
    if (control.ariaBusy || (event instanceof MouseEvent && event.detail > 1)) return;
    control.ariaBusy = "true";
    try {
      const outcome = await work();
      if (typeof outcome === "string") toast(outcome);
    } catch (error) {
      toast(explain(error), "bad");
    } finally {
      control.ariaBusy = null;
    }
  };
}
