import { App } from "./app.js";
import { followChanges } from "./live.js";
import { takeToken } from "./sign-in.js";

const app = new App(document.getElementById("app") as Element);

function arrive(): Promise<void> {
  // The token leaves the address at once, so that it is not bookmarked or seen on a shared screen.
  if (location.hash.startsWith("#token=")) {
    takeToken(location.hash);
    history.replaceState(null, "", "#/overview");
  }
  return app.navigate();
}

addEventListener("hashchange", () => {
  void arrive();
  document.querySelector<HTMLElement>("h1")?.focus();
});

addEventListener("keydown", (event) => {
  const search = document.querySelector<HTMLElement>("input[type=search]");
  const typing = (event.target as Element).closest("input, textarea, select, dialog");
  if (event.key !== "/" || typing || !search) return;
  event.preventDefault();
  search.focus();
});

await arrive();
void followChanges(() => app.refresh());
