import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { openCore } from "../../src/messenger/core.js";
import { scratchFolder } from "../support/folders.js";

const withCode = (code) => expect.objectContaining({ code });
const contents = (folder) =>
  Buffer.concat(readdirSync(folder).map((name) => readFileSync(join(folder, name))));

describe("the data folder", () => {
  it.skipIf(process.platform === "win32")("can be read by its user alone", async () => {
    const dataFolder = join(scratchFolder(), "new", "data");
    const core = openCore({ dataFolder });
    await core.db.saved();
    const paths = [dataFolder, ...readdirSync(dataFolder).map((name) => join(dataFolder, name))];
    expect(paths.filter((path) => statSync(path).mode & 0o077)).toEqual([]);
    await core.close();
  });

  it("refuses a second user until the first has left, and keeps the identity", async () => {
    const dataFolder = scratchFolder();
    const first = openCore({ dataFolder });
    expect(() => openCore({ dataFolder })).toThrow(`another Steward process (pid ${process.pid})`);
    await first.close();
    const second = openCore({ dataFolder });
    expect(second.identity.id).toBe(first.identity.id);
    await second.close();
    expect(() => openCore({ dataFolder, privateKey: generateKeyPair().privateKey })).toThrow(
      /another identity/,
    );
  });

  it("names a file that stands where the folder should be", () => {
    const path = join(scratchFolder(), "file");
    writeFileSync(path, "");
    expect(() => openCore({ dataFolder: path })).toThrow(/a file is in the way/);
  });

  it("leaves no way to the keys in its files once a passphrase is set", async () => {
    const dataFolder = scratchFolder();
    const clear = openCore({ dataFolder });
    const dataKey = Buffer.from(clear.settings.get("vault.key").clear).toString("base64");
    await clear.close();
    expect(contents(dataFolder).includes(dataKey)).toBe(true);

    await openCore({ dataFolder, passphrase: "correct horse" }).close();
    expect(contents(dataFolder).includes(dataKey)).toBe(false);
    expect(contents(dataFolder).includes(Buffer.from(clear.identity.privateKey))).toBe(false);
    expect(() => openCore({ dataFolder })).toThrow(/no passphrase was given/);
    expect(() => openCore({ dataFolder, passphrase: "wrong" })).toThrow(withCode("BAD_PASSPHRASE"));
    const opened = openCore({ dataFolder, passphrase: "correct horse" });
    expect(opened.identity.id).toBe(clear.identity.id);
    await opened.close();
  });
});
