import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { toHex } from "../../src/base/bytes.js";
import { parseConfig } from "../../src/config/config.js";
import { ConfigFile } from "../../src/config/file.js";
import { compress, generateKeyPair } from "../../src/crypto/keys.js";
import { chatKeyOf } from "../../src/wire/key-forms.js";
import { userLink } from "../../src/wire/links.js";
import { scratchFolder } from "../support/folders.js";

const PEER = "/ip4/127.0.0.1/tcp/60000/ws/p2p/16Uiu2HAmPLe7Mzm8TsYUubgCAW1aJoeFScxrLj8ppHFivPo97bUZ";

function read(contents, files = {}) {
  const folder = scratchFolder();
  for (const [name, bytes] of Object.entries({ ...files, "steward.yaml": contents }))
    writeFileSync(join(folder, name), bytes);
  const file = new ConfigFile(join(folder, "steward.yaml"));
  try {
    return parseConfig(file.input, file.folder);
  } catch (error) {
    throw file.locate(error);
  }
}

const SAMPLE = `name: Steward
network: local
limits: { repliesPerMinute: 5 }
organisations:
  guild:
    name: Café “Guild”
    access: on-request
    private: false
    channels:
      general: {}
plugins:
  join-policy: { default: accept }
  echo: {}
`;

describe("steward.yaml", () => {
  it.each([
    ["Windows-1251", "\xc3\xe8\xeb\xfc\xe4\xe8\xff"],
    ["UTF-8 with a stray byte", "Caf\xc3\xa9 \xeb"],
  ])("refuses %s by its line, rather than garble a name", (_, name) => {
    const bytes = Buffer.from(`organisations:\n  guild: { name: ${name} }\n`, "latin1");
    expect(() => read(bytes)).toThrow(/steward\.yaml:2: .*Save the file as UTF-8/);
  });

  it("has a default for everything", () => {
    expect(parseConfig({})).toMatchObject({
      name: "Steward",
      network: "local",
      limits: { repliesPerMinute: 20, handlerTimeoutMs: 30_000 },
    });
    expect(parseConfig({ organisations: { guild: {} } }).organisations.guild).toMatchObject({
      access: "on-request",
      broadcast: "every 1h",
    });
  });

  it.each([
    ["a byte-order mark and CRLF", `\uFEFF${SAMPLE.replaceAll("\n", "\r\n")}`],
    ["UTF-16", Buffer.from(`\uFEFF${SAMPLE}`, "utf16le")],
    ["Windows-1252", Buffer.from(SAMPLE.replace("“", "\x93").replace("”", "\x94"), "latin1")],
    ["ON_REQUEST", SAMPLE.replace("on-request", "ON_REQUEST")],
    ["no for false", SAMPLE.replace("false", "No")],
    ["a quoted number", SAMPLE.replace("5", '"5"')],
    ["an empty channel entry", SAMPLE.replace("general: {}", "general:")],
    ["a list of channels", SAMPLE.replace("general: {}", "- general")],
  ])("reads the same with %s", (_name, contents) => expect(read(contents)).toEqual(read(SAMPLE)));

  it("reads a key in any form, unquoted, for itself and for plugins", () => {
    const { id } = generateKeyPair();
    const forms = [
      id,
      id.toUpperCase().replace("0X", "0x"),
      toHex(compress(id)),
      chatKeyOf(id),
      userLink(id),
    ];
    const config = read(
      `admins:\n${forms.map((form) => `  - ${form}\n`).join("")}plugins:\n  mine: { key: ${id}, count: 3, on: true }\n`,
    );
    expect(config.admins).toEqual(forms.map(() => id));
    expect(config.plugins.mine).toEqual({ key: id, count: 3, on: true });
  });

  it("keeps text that looks like a number as it was written", () => {
    expect(read("organisations:\n  007:\n    name: 1.10\n").organisations["007"].name).toBe("1.10");
  });

  it("reads peers with or without their mapping", () => {
    for (const network of [`{ peers: [${PEER}] }`, `[${PEER}]`, PEER]) {
      expect(read(`network: ${network}`).network).toEqual({ peers: [PEER], mode: "light" });
    }
  });

  it("reads images from beside the file, and secrets from the environment", () => {
    vi.stubEnv("RPC_TOKEN", "hunter2");
    const logo = Buffer.from("GIF89a and the rest");
    const config = read(
      `organisations: { guild: { images: { logo: a.gif } } }\nchains:\n  1:\n    rpc: https://rpc.example/\${RPC_TOKEN}`,
      { "a.gif": logo },
    );
    expect(config.organisations.guild.images.logo).toEqual(logo);
    expect(config.chains[1].rpc).toBe("https://rpc.example/hunter2");
  });

  it.each([
    [SAMPLE.replace("access", "acess"), /:7: organisations.guild.acess: .*Did you mean "access"/],
    [SAMPLE.replace("organisations", "organizations"), /:4: .*Did you mean "organisations"/],
    [SAMPLE.replace("on-request", "on-reqest"), /:7: .*Did you mean "on-request"/],
    [SAMPLE.replace("local", "staus"), /:2: network: .*Did you mean "status"/],
    [
      SAMPLE.replace("local", "{ peers: [/ip4/1.2.3/tcp/1] }"),
      /:2: network.peers\[0\]: .*not an IPv4 address/,
    ],
    [SAMPLE.replace("local", `{ peers: [${PEER}], mod: relay }`), /:2: network.mod: .*Did you mean "mode"/],
    [SAMPLE.replace("local", "{ peers: [] }"), /:2: .*at least one/],
    [SAMPLE.replace("Steward", "Bot"), /:1: name: .*has 3 characters/],
    [SAMPLE.replace("5", "many"), /:3: limits.repliesPerMinute: write a whole number/],
    [SAMPLE.replace("private: false", "broadcast: every 2d"), /:8: .*the most is 24 hours/],
    [SAMPLE.replace("private: false", "broadcast: 0 9 * * mon"), /:8: .*7d between/],
    [SAMPLE.replace("private: false", "color: #ff0000"), /:8: .*in quotes/],
    [SAMPLE.replace("private: false", "gate: { ensOnly: true }"), /:8: .*needs an RPC address for chain 1/],
    [SAMPLE.replace("private: false", "images: { logo: gone.png }"), /:8: .*gone.png: there is no such file/],
    [SAMPLE.replace("general: {}", "general: { access: open }"), /:10: .*never be more open/],
    [SAMPLE.replace("    private", "\tprivate"), /:8: This is not valid YAML/],
    [`${SAMPLE}name: Again\n`, /:14: This is not valid YAML: .*unique/],
    [`${SAMPLE}admins: [0x04abc]\n`, /:14: admins\[0\]: /],
    [`${SAMPLE}join: https://example.org\n`, /:14: join\[0\]: /],
    ["# nothing\n", /is empty/],
  ])("names the line and the cause of fault %#", (contents, expected) => {
    expect(() => read(contents)).toThrow(expected);
    expect(() => read(contents)).toThrow(/^[^\n]*steward\.yaml[^\n]*$/);
  });
});
