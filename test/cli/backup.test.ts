import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { passphraseFromEnvironment } from "../../src/cli/passphrase/source.js";
import { openCore } from "../../src/messenger/core.js";
import { steward } from "../support/cli.js";
import { scratchFolder } from "../support/folders.js";

afterEach(() => void vi.unstubAllEnvs());

describe("the passphrase in the environment", () => {
  const inFile = (bytes) => {
    const path = join(scratchFolder(), "passphrase");
    writeFileSync(path, bytes);
    vi.stubEnv("STEWARD_PASSPHRASE_FILE", path);
  };

  test.each([
    ["plain", Buffer.from("crème brûlée")],
    ["with a mark and Windows line ends", Buffer.from("\uFEFFcrème brûlée \r\n\r\n")],
    ["in UTF-16", Buffer.from("\uFEFFcrème brûlée\r\n", "utf16le")],
  ])("is the same from a file saved %s", (_, bytes) => {
    inFile(bytes);
    expect(passphraseFromEnvironment()).toBe("crème brûlée");
  });

  test("is refused when it is empty, unclear or given twice, without being shown", () => {
    expect(passphraseFromEnvironment()).toBeUndefined();
    inFile("\n");
    expect(passphraseFromEnvironment).toThrow(/is empty/);
    inFile(Buffer.from("crème brûlée\n", "latin1"));
    expect(passphraseFromEnvironment).toThrow(/Save it as UTF-8/);
    inFile("one secret\nanother secret\n");
    expect(passphraseFromEnvironment).toThrow(/^(?!.*secret).*has 2 lines/);
    vi.stubEnv("STEWARD_PASSPHRASE_FILE", join(scratchFolder(), "absent"));
    expect(passphraseFromEnvironment).toThrow(/no such file/);
    vi.stubEnv("STEWARD_PASSPHRASE", "secret");
    expect(passphraseFromEnvironment).toThrow(/Both/);
  });
});

test("steward passphrase sets, changes and removes it, and no clear key stays in the files", async () => {
  const dataFolder = scratchFolder();
  const run = (env, ...args) => steward(["passphrase", "--data", dataFolder, ...args], { env });
  const identityWith = async (passphrase) => {
    const core = openCore({ dataFolder, passphrase });
    await core.close();
    return core.identity.id;
  };
  expect((await run({})).stderr).toMatch(/holds no bot/);
  const core = openCore({ dataFolder });
  const clearKey = Buffer.from(core.settings.get<{ clear: Uint8Array }>("vault.key").clear).toString(
    "base64",
  );
  const exposed = () =>
    readdirSync(dataFolder).some((name) => readFileSync(join(dataFolder, name)).includes(clearKey));
  expect((await run({ STEWARD_PASSPHRASE: "first" })).stderr).toMatch(/DATA_LOCKED/);
  await core.close();
  expect(exposed()).toBe(true);

  expect((await run({ STEWARD_PASSPHRASE: "first" })).stdout).toMatch(/now encrypted/);
  expect(exposed()).toBe(false);
  expect((await run({ STEWARD_PASSPHRASE: "first" })).stderr).toMatch(/Set STEWARD_NEW_PASSPHRASE/);
  expect((await run({ STEWARD_PASSPHRASE: "wrong" }, "--remove")).stderr).toMatch(/is wrong/);
  expect((await run({ STEWARD_PASSPHRASE: "first", STEWARD_NEW_PASSPHRASE: "second" })).stdout).toMatch(
    /is changed/,
  );
  await expect(identityWith("first")).rejects.toThrow(/is wrong/);
  expect(await identityWith("second")).toBe(core.identity.id);
  expect((await run({ STEWARD_PASSPHRASE: "second" }, "--remove")).stdout).toMatch(/no longer/);
  expect(await identityWith(undefined)).toBe(core.identity.id);
});
