// Turns each proto/NAME.proto into src/wire/generated/NAME.ts: a type and a codec for every message, and a
// const object for every enum. A nested `Outer.Inner` is named `OuterInner`, and an enum's values lose the
// enum's own name as a prefix. A 64-bit field marked `[jstype = JS_STRING]` is a bigint, any other a number.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import protobuf from "protobufjs";
import { root } from "../paths.mjs";

const input = join(root, "proto");
const output = join(root, "src", "wire", "generated");

const camelCase = (name) => name.replace(/_([a-z0-9])/g, (_, letter) => letter.toUpperCase());
const upperSnakeCase = (name) => name.replace(/([a-z0-9])([A-Z])/g, "$1_$2").toUpperCase();
const nameOf = (item) => (item.parent instanceof protobuf.Type ? nameOf(item.parent) : "") + item.name;
const moduleOf = (item) => basename(item.filename, ".proto");
const isMessage = (item) => item instanceof protobuf.Type;
const isBigint = (field) => field.options?.jstype === "JS_STRING";
const docOf = (item) =>
  item.comment ? `/** ${item.comment.replace(/\s*\n\s*/g, " ").replaceAll("*/", "* /")} */\n` : "";

function declarations(namespace) {
  return (namespace.nestedArray ?? []).flatMap((item) => [
    ...(isMessage(item) || item instanceof protobuf.Enum ? [item] : []),
    ...declarations(item),
  ]);
}

/** The TypeScript type of a scalar, and its default. */
function scalar(type, bigint) {
  const others = {
    string: ["string", '""'],
    bytes: ["Uint8Array", "runtime.NO_BYTES"],
    bool: ["boolean", "false"],
  };
  return others[type] ?? (bigint ? ["bigint", "0n"] : ["number", "0"]);
}

function describe(field) {
  const message = isMessage(field.resolvedType) && nameOf(field.resolvedType);
  const wire = field.resolvedType ? "int32" : field.type;
  let [type, empty] = message ? [message, "undefined"] : scalar(wire, isBigint(field));
  const optional = !field.map && !field.repeated && Boolean(message || field.partOf);
  if (field.map) [type, empty] = [`Map<${scalar(field.keyType)[0]}, ${type}>`, "new Map()"];
  if (field.repeated) [type, empty] = [`${type}[]`, "[]"];
  if (optional) [type, empty] = [`${type} | undefined`, "undefined"];

  const property = camelCase(field.name);
  const excludes = field.partOf?.oneof.filter((name) => name !== field.name).map(camelCase);
  const packable = field.repeated && !message && wire in protobuf.types.packed;
  const options = JSON.stringify({
    id: field.id,
    name: field.name,
    property,
    mapKey: field.keyType,
    repeated: field.repeated || undefined,
    packed: (packable && field.packed) || undefined,
    optional: optional || undefined,
    bigint: isBigint(field) || undefined,
    excludes: excludes?.length ? excludes : undefined,
  });
  return {
    member: `${docOf(field)}${property}${optional ? "?" : ""}: ${type};`,
    empty: `${property}: ${empty}`,
    entry: `${options.slice(0, -1)},"type":${message ? `() => ${message}` : `"${wire}"`}}`,
  };
}

function messageSource(type) {
  const name = nameOf(type);
  const fields = type.fieldsArray.toSorted((a, b) => a.id - b.id).map(describe);
  return `${docOf(type)}export interface ${name} {
${fields.map((field) => field.member.replace(/^/gm, "  ")).join("\n")}
}
export const ${name}: runtime.Codec<${name}> = runtime.defineMessage<${name}>(
  "${name}",
  () => ({ ${fields.map((field) => field.empty).join(", ")} }),
  [
${fields.map((field) => `    ${field.entry},`).join("\n")}
  ],
);`;
}

function enumSource(item) {
  const name = nameOf(item);
  const prefix = new RegExp(`^${upperSnakeCase(item.name)}_(?=[A-Z])`);
  const values = Object.entries(item.values).map(([key, value]) => `  ${key.replace(prefix, "")}: ${value},`);
  return `${docOf(item)}export const ${name} = {
${values.join("\n")}
} as const;
export type ${name} = (typeof ${name})[keyof typeof ${name}];`;
}

function moduleSource(file) {
  const schemas = new protobuf.Root();
  schemas.loadSync(join(input, file), { keepCase: true, alternateCommentMode: true }).resolveAll();
  const own = declarations(schemas).filter((item) => basename(item.filename) === file);
  const foreign = new Set(
    own
      .flatMap((item) => item.fieldsArray ?? [])
      .map((field) => field.resolvedType)
      .filter((type) => isMessage(type) && !own.includes(type)),
  );
  const imports = [...foreign].map((type) => `import { ${nameOf(type)} } from "./${moduleOf(type)}.js";`);
  if (own.some(isMessage)) imports.unshift('import * as runtime from "../protobuf.js";');
  const body = own.map((item) => (isMessage(item) ? messageSource(item) : enumSource(item)));
  return `// Generated from proto/${file} by scripts/generate/proto.mjs.\n${[imports.join("\n"), ...body].join("\n\n")}\n`;
}

mkdirSync(output, { recursive: true });
const stale = new Set(readdirSync(output));
for (const file of readdirSync(input).filter((name) => name.endsWith(".proto"))) {
  const name = file.replace(/\.proto$/, ".ts");
  const target = join(output, name);
  const source = moduleSource(file);
  stale.delete(name);
  // A file that is left alone keeps its time, so the build does not look stale.
  if (!existsSync(target) || readFileSync(target, "utf8") !== source) writeFileSync(target, source);
}
for (const name of stale) rmSync(join(output, name));
