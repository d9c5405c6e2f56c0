import { toHex } from "../../base/bytes.js";
import { StewardError } from "../../base/errors.js";
import { looksLikeIntro, parseIntro } from "../../wire/inbox.js";
import { organisationIdOf, tryParsePublicKey } from "../../wire/key-forms.js";
import { looksLikeLink, parseLink } from "../../wire/links.js";

/** What `steward chat` was given. Every way of writing the same thing has the same `id`. */
export type Target = { readonly id: string; readonly text: string } & (
  | { readonly kind: "organisation"; readonly channel?: string }
  | { readonly kind: "person" }
  | { readonly kind: "intro"; readonly expiresAtMs: number }
);

/** Throws `BAD_LINK` or `BAD_BUNDLE`. */
export function parseTarget(given: string): Target {
  const text = given.trim();
  if (looksLikeIntro(text)) {
    const { ephemeralKey, expiresAtMs } = parseIntro(text);
    return { kind: "intro", id: toHex(ephemeralKey), text, expiresAtMs };
  }
  if (looksLikeLink(text)) {
    const link = parseLink(text);
    if (link.kind === "user") return { kind: "person", id: link.key, text };
    return {
      kind: "organisation",
      id: link.organisationId,
      text,
      ...(link.kind === "channel" && { channel: link.channelUuid }),
    };
  }
  const key = tryParsePublicKey(text);
  if (!key) {
    throw new StewardError(
      "BAD_LINK",
      "That is not a link, a key or an intro bundle. Copy all of it: https://status.app/c#zQ3sh… or steward_intro_…",
    );
  }
  // An organisation's id is the only key that is written in this form.
  return /^0x0[23]/.test(text)
    ? { kind: "organisation", id: organisationIdOf(key), text }
    : { kind: "person", id: key, text };
}
