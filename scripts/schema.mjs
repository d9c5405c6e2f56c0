// Writes steward.schema.json from the schemas that check the configuration and the bundled plugins' settings.
// With --print it writes to standard output instead.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { configSchema } from "../dist/src/config/schema.js";
import { bundledPlugins, importPlugin } from "../dist/src/runtime/plugins/import.js";
import { root } from "./paths.mjs";

/** An editor should not mark what the program accepts: an entry left empty, or one item without its list. */
function loosen({ jsonSchema: schema }) {
  if (schema.type === "object") schema.type = ["object", "null"];
  if (schema.maximum === Number.MAX_SAFE_INTEGER) delete schema.maximum;
  if (schema.type !== "array") return;
  const { type, items } = schema;
  delete schema.type;
  delete schema.items;
  schema.anyOf = [{ type: [type, "null"], items }, items];
}

function convert(schema) {
  const options = { io: "input", target: "draft-7", unrepresentable: "any", override: loosen };
  const { $schema, ...converted } = z.toJSONSchema(schema, options);
  return converted;
}

const plugins = {};
for (const name of bundledPlugins()) {
  const { settings = z.strictObject({}), description } = (await importPlugin(name, root, new Set())).value;
  plugins[name] = { description, anyOf: [convert(settings), { type: "boolean" }] };
}
const schema = {
  $schema: "http://json-schema.org/draft-07/schema#",
  title: "steward.yaml",
  ...convert(configSchema),
};
schema.properties.plugins.properties = plugins;

const text = `${JSON.stringify(schema, undefined, 2)}\n`;
if (process.argv.includes("--print")) process.stdout.write(text);
else writeFileSync(join(root, "steward.schema.json"), text);
