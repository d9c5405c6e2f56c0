import { type Child, h, type Tree } from "./dom.js";
import { remember } from "./memory.js";
import { field } from "./parts/controls.js";
import { notice } from "./parts/states.js";

/** Keeps the token of a sign-in link, or a token by itself. Anything else is kept as one that will be refused. */
export function takeToken(text: string): void {
  remember("token", /(?:^|#token=)([\w-]+)$/.exec(text.trim())?.[1] ?? "none");
}

/** A card in the middle of an empty page. */
export function splash(...content: Child[]): Tree {
  return h(
    "main.splash",
    {},
    h("div.card", {}, h("img", { src: "icon.svg", alt: "", width: 44, height: 44 }), content),
  );
}

export function signIn(refused: boolean, proceed: () => void): Tree {
  document.title = "Sign in · Steward";
  const onsubmit = (event: SubmitEvent): void => {
    event.preventDefault();
    takeToken(String(new FormData(event.target as HTMLFormElement).get("token")));
    proceed();
  };
  return splash(
    h("h1", {}, "Sign in to Steward"),
    h(
      "p.muted",
      {},
      "Open the Console link that the bot printed when it started, or paste it here. The file ",
      h("code", {}, "admin-token"),
      " in the bot's data folder holds the token too.",
    ),
    refused &&
      notice(
        "bad",
        "This bot does not know that token. It may belong to another bot, or have been replaced.",
      ),
    h(
      "form.stack",
      { onsubmit },
      field(
        "Link or token",
        h("input", { name: "token", type: "password", required: true, autofocus: true }),
      ),
      h("button.primary", {}, "Sign in"),
    ),
  );
}
