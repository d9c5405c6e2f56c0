import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, expect, onTestFinished } from "vitest";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];
const onPath = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => NAMES.map((name) => join(folder, name)));

/** `STEWARD_CHROMIUM`, or the first one on the PATH. */
export const BROWSER = process.env.STEWARD_CHROMIUM || onPath.find((path) => existsSync(path));
export const NEEDS_BROWSER = BROWSER ? "" : " (skipped: no Chromium on the PATH or in STEWARD_CHROMIUM)";

let launched;
afterAll(async () => (await launched)?.close());

/**
 * A page in a fresh profile. The test fails if the page throws, breaks its content security policy, or asks for
 * anything from another address.
 */
export async function openPage(url, options = {}) {
  launched ??= chromium.launch({
    executablePath: BROWSER,
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ],
  });
  const context = await (await launched).newContext({
    viewport: { width: 1280, height: 860 },
    locale: "en-GB",
    timezoneId: "UTC",
    ...options,
  });
  context.setDefaultTimeout(60_000);
  const page = await context.newPage();
  const faults = [];
  const { origin } = new URL(url);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on(
    "console",
    (line) => /Content.Security.Policy|Trusted/i.test(line.text()) && faults.push(line.text()),
  );
  page.on("request", (request) => new URL(request.url()).origin !== origin && faults.push(request.url()));
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return Object.assign(page, {
    faults,
    press: (name) => page.getByRole("button", { name, exact: true }).last().click(),
    visit: (name) => page.getByRole("navigation", { name: "Pages" }).getByRole("link", { name }).click(),
    sees: (text) => page.getByText(text).first().waitFor(),
  });
}
