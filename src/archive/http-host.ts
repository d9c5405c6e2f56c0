import type { Hex } from "../base/bytes.js";
import { type Clock, SECOND_MS, systemClock } from "../base/clock.js";
import { isStewardError, messageOf, StewardError } from "../base/errors.js";
import { printable } from "../base/text.js";
import {
  type ContentSource,
  type FetchOptions,
  MAX_LOCATION_LENGTH,
  type NameSource,
} from "../sync/remote-log-format.js";
import { contentPathOf, headPathOf } from "./folder-host.js";

/** For one file, from the request to the last byte. */
export const FETCH_TIMEOUT_MS = 60 * SECOND_MS;

/** The URL of a folder on the web, ending in a slash. Throws `BAD_ADDRESS`. */
export function parseWebAddress(text: string): string {
  const url = URL.canParse(text.trim()) ? new URL(text.trim()) : undefined;
  const refuse = (problem: string): StewardError =>
    new StewardError("BAD_ADDRESS", `An archive's address ${problem}, such as https://example.org/archive/.`);
  if (!url || !["http:", "https:"].includes(url.protocol)) throw refuse("is an http or https URL");
  if (url.username || url.password || url.search || url.hash)
    throw refuse("has no password, query or fragment");
  const address = `${url.origin}${url.pathname.replace(/\/?$/, "/")}`;
  if (address.length > MAX_LOCATION_LENGTH) throw refuse(`has at most ${MAX_LOCATION_LENGTH} characters`);
  return address;
}

/** Reads a {@link FolderHost}'s files from a web server. It follows no redirect, so it asks no other address. */
export class HttpHost implements ContentSource, NameSource {
  readonly url: string;
  readonly #clock: Clock;

  /** Throws `BAD_ADDRESS`. */
  constructor(url: string, { clock = systemClock }: { clock?: Clock } = {}) {
    this.url = parseWebAddress(url);
    this.#clock = clock;
  }

  get(address: Hex, options: FetchOptions): Promise<Uint8Array | undefined> {
    return this.#download(contentPathOf(address), options, {});
  }

  fetch(name: string, options: FetchOptions): Promise<Uint8Array | undefined> {
    return this.#download(headPathOf(name), options, { "cache-control": "no-cache" });
  }

  async #download(
    path: string,
    { maxBytes, signal }: FetchOptions,
    headers: Record<string, string>,
  ): Promise<Uint8Array | undefined> {
    signal?.throwIfAborted();
    const url = `${this.url}${path}`;
    const request = new AbortController();
    const cancel = (): void => request.abort();
    const timer = this.#clock.after(FETCH_TIMEOUT_MS, cancel);
    signal?.addEventListener("abort", cancel);
    try {
      return await bodyOf(
        await fetch(url, { headers, redirect: "manual", signal: request.signal }),
        url,
        maxBytes,
      );
    } catch (cause) {
      signal?.throwIfAborted();
      if (isStewardError(cause)) throw cause;
      if (request.signal.aborted) {
        throw new StewardError(
          "TIMEOUT",
          `${url} took longer than ${FETCH_TIMEOUT_MS / SECOND_MS} s. Try again later.`,
        );
      }
      const reason = (cause as Error).cause ?? cause;
      const problem = messageOf(reason) || String((reason as NodeJS.ErrnoException).code);
      throw new StewardError("NETWORK_UNAVAILABLE", `Cannot fetch ${url}: ${problem}.`, { cause });
    } finally {
      timer.cancel();
      signal?.removeEventListener("abort", cancel);
      // Closes the connection of a body that was not read to its end.
      cancel();
    }
  }
}

async function bodyOf(response: Response, url: string, maxBytes: number): Promise<Uint8Array | undefined> {
  const { status, headers, body } = response;
  if (status === 404 || status === 410) return undefined;
  const location = headers.get("location");
  if (status >= 300 && status < 400 && location) {
    throw new StewardError(
      "NEEDS_CONFIRMATION",
      `${url} redirects to ${printable(location.slice(0, 200))}, which was not fetched. If you trust that place, give it as the archive's address.`,
    );
  }
  if (status !== 200)
    throw new StewardError("NETWORK_REFUSED", `${url} answered with HTTP status ${status}.`);
  const chunks: Uint8Array[] = [];
  let length = 0;
  // Counted after decompression, whatever length the server claims.
  for await (const chunk of body ?? []) {
    length += chunk.length;
    if (length > maxBytes) throw new StewardError("TOO_LARGE", `${url} is larger than ${maxBytes} bytes.`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
