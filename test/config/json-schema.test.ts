import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { z } from "zod";
import { ROOT, startNode } from "../support/cli.js";

const committed = readFileSync(join(ROOT, "steward.schema.json"), "utf8");
const accepts = (yaml) => z.fromJSONSchema(JSON.parse(committed)).safeParse(parse(yaml)).success;

test("steward.schema.json is what `npm run schema` writes", async () => {
  const { stdout } = await startNode([join(ROOT, "scripts/schema.mjs"), "--print"]).exited;
  expect(JSON.parse(stdout)).toEqual(JSON.parse(committed));
});

test.each(readdirSync(join(ROOT, "bots")))("it accepts bots/%s", (name) => {
  expect(accepts(readFileSync(join(ROOT, "bots", name, "steward.yaml"), "utf8"))).toBe(true);
});

test.each([
  "organisation: {}",
  "organisations: { guild: { access: anyone } }",
  "plugins: { join-policy: { default: maybe } }",
])("it marks %j", (yaml) => expect(accepts(yaml)).toBe(false));
