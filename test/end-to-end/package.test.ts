import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { Client } from "../../src/client/client.js";
import { ROOT, startNode, steward } from "../support/cli.js";
import { scratchFolder } from "../support/folders.js";

// What npm sets for the script that runs these tests would steer the npm inside them.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|command|config_local_prefix)|^NODE_TEST/i.test(name),
  ),
);
const run = async (cwd, command, ...args) =>
  (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 })).stdout;
const npm = (cwd, ...args) =>
  run(cwd, "npm", ...args, "--no-audit", "--no-fund", "--prefer-offline", "--loglevel=error");

async function fromPack() {
  const folder = scratchFolder();
  // The build is current, and a new one would pull dist/ from under the other tests.
  const copy = scratchFolder();
  const { files, scripts, ...manifest } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  for (const name of files) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  writeFileSync(join(copy, "package.json"), JSON.stringify({ ...manifest, files }));
  return join(folder, (await npm(copy, "pack", "--pack-destination", folder)).trim());
}

/** A repository of the files as they are now, committed or not. */
async function fromGit() {
  const folder = scratchFolder();
  const names = (await run(ROOT, "git", "ls-files", "--cached", "--others", "--exclude-standard"))
    .trim()
    .split("\n");
  for (const name of names.filter((file) => existsSync(join(ROOT, file)))) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    cpSync(join(ROOT, name), join(folder, name));
  }
  const git = (...args) =>
    run(folder, "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", ...args);
  for (const args of [
    ["init", "-q"],
    ["add", "-A"],
    ["commit", "-qm", "Snapshot"],
  ])
    await git(...args);
  return `git+${pathToFileURL(folder)}`;
}

describe.skipIf(!process.env.STEWARD_PACKAGE_TESTS)(
  "the installed package (needs a registry: set STEWARD_PACKAGE_TESTS=1)",
  () => {
    test.each([
      ["npm pack", fromPack],
      ["a git URL", fromGit],
    ])(
      "from %s runs a user's TypeScript plugin, with working types",
      { timeout: 1_200_000 },
      async (_, source) => {
        const folder = scratchFolder();
        await npm(folder, "init", "--yes");
        await npm(folder, "install", await source());
        const bin = join(folder, "node_modules/.bin/steward");
        await run(folder, bin, "init");
        await npm(folder, "install");
        expect(await npm(folder, "test")).toMatch(/pass 1\b/);

        const typecheck = () => run(folder, process.execPath, join(ROOT, "node_modules/typescript/bin/tsc"));
        await typecheck();
        writeFileSync(
          join(folder, "wrong.ts"),
          'import { Bot } from "waku-steward";\nnew Bot().on("join-request", (request) => request.text);\n',
        );
        await expect(typecheck()).rejects.toMatchObject({
          stdout: expect.stringMatching(/wrong\.ts.*'text' does not exist/),
        });

        const ready = await startNode([bin, "run", "--port", "0", "--admin-port", "0", "--json"], {
          cwd: folder,
        }).ready;
        const client = new Client({ name: "A Member", network: { peers: ready.peers } });
        onTestFinished(() => client.stop());
        await client.start();
        const home = await client.organisations.join(ready.organisations[0].link);
        await home.joined();
        await home.send("general", "!hello");
        expect((await client.next("message")).text).toMatch(/^Hello, .* visit 1\.$/);
      },
    );
  },
);

describe("steward init", () => {
  test("makes a bot that checks, and that depends on this copy", async () => {
    const folder = join(scratchFolder(), "new bot");
    expect((await steward(["init", folder])).stdout).toContain(`cd "${folder}"`);
    expect(await steward(["check"], { cwd: folder })).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("./greeter.ts"),
    });
    const { dependencies } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    expect(dependencies).toEqual({ "waku-steward": `file:${ROOT.replace(/\/$/, "")}` });
    expect(readFileSync(join(folder, ".gitignore"), "utf8")).toContain(".steward\n");
  });

  test("replaces nothing", async () => {
    const folder = scratchFolder();
    writeFileSync(
      join(folder, "package.json"),
      JSON.stringify({ name: "mine", scripts: { start: "node mine.js" } }),
    );
    expect((await steward(["init"], { cwd: folder })).stdout).toContain('Your "start" script was kept');
    expect(JSON.parse(readFileSync(join(folder, "package.json"), "utf8"))).toMatchObject({
      name: "mine",
      scripts: { start: "node mine.js" },
    });
    writeFileSync(join(folder, "greeter.ts"), "edited");
    expect(await steward(["init"], { cwd: folder })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/exists already/),
    });
    expect(readFileSync(join(folder, "greeter.ts"), "utf8")).toBe("edited");
  });
});
