import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { fromHex } from "../../src/base/bytes.js";

const folder =
  process.env.STEWARD_VECTORS ?? fileURLToPath(new URL("../../../shared/vectors", import.meta.url));

/** Use with `describe.skipIf(!hasVectors)`, and read the vectors inside the tests. */
export const hasVectors = existsSync(folder);

export const readVectors = (name) => JSON.parse(readFileSync(join(folder, name), "utf8"));

export const bytesOf = (base64) => Buffer.from(base64, "base64");
export const pairOf = ({ privateKey, publicKey }) => ({
  privateKey: fromHex(privateKey),
  publicKey: fromHex(publicKey),
});
