import type { OrganisationRow, Status } from "../api-types.js";
import { call, explain, failedWith } from "./api.js";
import { type Child, draw } from "./dom.js";
import { setBotTime } from "./format.js";
import { recall, remember } from "./memory.js";
import { PAGES, type Page } from "./pages.js";
import { failure, loading, noOrganisation } from "./parts/states.js";
import { shell } from "./shell.js";
import { signIn, splash } from "./sign-in.js";
import type { View } from "./view.js";

interface Visit {
  /** The address and the organisation. When either changes, the page is opened afresh. */
  readonly place: string;
  readonly page: Page;
  readonly view: View | undefined;
  loaded?: { readonly data: unknown };
  problem?: string | undefined;
}

/** Holds the bot's status and the open page, and keeps the screen true to them. */
export class App {
  readonly #root: Element;
  #status: Status | undefined;
  #visit: Visit | undefined;
  /** Why the status could not be had. */
  #problem: string | undefined;
  #refused = false;
  #asked = 0;
  #shown = 0;

  constructor(root: Element) {
    this.#root = root;
  }

  /** Loads the status and the page. It never rejects, and a slow answer never replaces a newer one. */
  async refresh(): Promise<void> {
    const turn = ++this.#asked;
    const token = recall("token");
    if (!token) return this.draw();
    try {
      const status = await call("GET /api/status", {});
      if (turn < this.#shown || token !== recall("token")) return;
      setBotTime(status.nowMs);
      this.#status = status;
      this.#problem = undefined;
      this.#refused = false;
      await this.#load(this.#open(), turn);
    } catch (error) {
      if (token !== recall("token")) return;
      this.#problem = explain(error);
      if (failedWith(error, "UNAUTHORISED")) this.#signOut({ refused: true });
    }
    this.draw();
  }

  /** Shows the page that the address names. */
  async navigate(): Promise<void> {
    if (this.#status) this.#open();
    this.draw();
    scrollTo(0, 0);
    await this.refresh();
  }

  draw(): void {
    draw(this.#root, this.#screen());
  }

  async #load(visit: Visit, turn: number): Promise<void> {
    if (!visit.loaded) this.draw();
    try {
      const data = await visit.view?.load();
      if (turn < this.#shown) return;
      this.#shown = turn;
      visit.loaded = { data };
      visit.problem = undefined;
    } catch (error) {
      visit.problem = explain(error);
    }
  }

  #organisation(): OrganisationRow | undefined {
    const all = this.#status?.organisations ?? [];
    return all.find(({ id }) => id === recall("organisation")) ?? all[0];
  }

  #open(): Visit {
    const organisation = this.#organisation();
    const place = `${location.hash} ${organisation?.id}`;
    if (this.#visit?.place === place) return this.#visit;
    const [, id, detail = ""] = location.hash.split("/");
    const page = PAGES.find((each) => each.id === id) ?? PAGES[0];
    const view =
      page.needsOrganisation && !organisation
        ? undefined
        : page.open({
            status: () => this.#status as Status,
            organisation: () => this.#organisation() as OrganisationRow,
            scope: { organisation: organisation?.id },
            detail,
            redraw: () => this.draw(),
            reload: () => this.refresh(),
          });
    this.#visit = { place, page, view };
    return this.#visit;
  }

  #signOut({ refused }: { refused: boolean }): void {
    remember("token", undefined);
    this.#refused = refused;
    this.#status = this.#visit = this.#problem = undefined;
    this.draw();
  }

  #screen(): Child {
    const retry = (): Promise<void> => this.refresh();
    if (!recall("token")) return signIn(this.#refused, retry);
    if (!this.#status || !this.#visit)
      return splash(this.#problem ? failure(this.#problem, retry) : loading());
    const { page, view, loaded, problem, place } = this.#visit;
    const cause = this.#problem ?? problem;
    const waiting = cause ? failure(cause, retry) : loading();
    return shell({
      status: this.#status,
      organisation: this.#organisation(),
      page,
      place,
      stale: this.#problem ?? (loaded && problem),
      actions: view?.actions?.(),
      content: view ? (loaded ? view.render(loaded.data) : waiting) : noOrganisation(),
      choose: (id) => {
        remember("organisation", id);
        history.replaceState(null, "", `#/${page.id}`);
        void this.navigate();
      },
      redraw: () => this.draw(),
      signOut: () => this.#signOut({ refused: false }),
    });
  }
}
