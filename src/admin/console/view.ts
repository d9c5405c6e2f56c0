import type { OrganisationRow, Status } from "../api-types.js";
import type { Child } from "./dom.js";

/** What the console gives the page that is open. */
export interface Context {
  /** Always the latest. */
  status(): Status;
  /** The chosen organisation. Pages that need one are not opened without. */
  organisation(): OrganisationRow;
  /** Names that organisation to the API. */
  readonly scope: { readonly organisation: string | undefined };
  /** What follows the page's name in the address, such as a channel. */
  readonly detail: string;
  /** Draws again with the data at hand. */
  redraw(): void;
  /** Loads again, then draws. */
  reload(): Promise<void>;
}

/** An open page. `load` is called at first and after each change, and `render` gets its latest result. */
export interface View<Data = unknown> {
  load(): Promise<Data>;
  render(data: Data): Child;
  /** Buttons beside the title. */
  actions?(): Child;
}
