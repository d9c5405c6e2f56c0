// A program written against a release keeps working. These snapshots may gain lines, but one that loses or changes
// a line breaks that promise. After an addition, run this file with `-u`.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, steward } from "../support/cli.js";
import { surfaceOf } from "./declarations.js";

const readJson = (name) => JSON.parse(readFileSync(join(ROOT, name), "utf8"));

test("the package's exports, the admin API's routes, and their types", async () => {
  const points = Object.entries(readJson("package.json").exports).filter(([, { types }]) => types);
  const modules = await Promise.all(points.map(([, point]) => import(join(ROOT, point.default))));
  const entries = Object.fromEntries(
    points.map(([name, { types }]) => [join("waku-steward", name), join(ROOT, types)]),
  );
  entries["the admin API"] = join(ROOT, "dist/src/admin/api-types.d.ts");
  await expect(surfaceOf(entries, new Set(modules.flatMap(Object.keys)))).toMatchFileSnapshot(
    "snapshots/exports.txt",
  );
});

test("the commands and their flags", async () => {
  const commands = [...(await steward(["--help"])).stdout.matchAll(/^ {2}steward (\S+(?: [<[]\S+)*)/gm)].map(
    ([, usage]) => usage,
  );
  const lines = [];
  for (const usage of commands.sort()) {
    const { stdout } = await steward([usage.split(" ")[0], "--help"]);
    lines.push(
      usage,
      ...[...stdout.matchAll(/^ +((?:-\w, )?--[\w-]+)/gm)].map(([, flag]) => `  ${flag}`).sort(),
    );
  }
  await expect(`${lines.join("\n")}\n`).toMatchFileSnapshot("snapshots/commands.txt");
});

test("the keys of steward.yaml", async () => {
  const keysOf = (schema, path) => [
    ...(schema.enum ?? []).map((word) => `${path}: ${word}`),
    ...Object.entries(schema.properties ?? {}).flatMap(([key, inner]) => [
      `${path}.${key}`,
      ...keysOf(inner, `${path}.${key}`),
    ]),
    ...(schema.additionalProperties ? keysOf(schema.additionalProperties, `${path}.*`) : []),
    ...[schema.items ?? [], schema.anyOf ?? []].flat().flatMap((inner) => keysOf(inner, path)),
  ];
  const keys = new Set(keysOf(readJson("steward.schema.json"), "").map((key) => key.slice(1)));
  await expect(`${[...keys].sort().join("\n")}\n`).toMatchFileSnapshot("snapshots/configuration.txt");
});
