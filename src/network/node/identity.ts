import { readFileSync } from "node:fs";
import { join } from "node:path";
import { generateKeyPair, privateKeyFromRaw } from "@libp2p/crypto/keys";
import type { PrivateKey } from "@libp2p/interface";
import { fromHex, toHex } from "../../base/bytes.js";
import { messageOf, StewardError } from "../../base/errors.js";
import { replacePrivateFile } from "../../base/files.js";
import { NODE_FILE } from "../../storage/data-folder.js";

/** What makes a node's addresses: its key, and the ports it listened on last (0 if none). */
export interface NodeIdentity {
  readonly key: PrivateKey;
  readonly port: number;
  readonly tcpPort: number;
}

/** The identity kept in `folder`, or a new one. */
export async function loadIdentity(folder: string | undefined): Promise<NodeIdentity> {
  if (folder !== undefined) {
    const path = join(folder, NODE_FILE);
    try {
      const { key, port, tcpPort } = JSON.parse(readFileSync(path, "utf8"));
      return { key: privateKeyFromRaw(fromHex(key)), port: Number(port) || 0, tcpPort: Number(tcpPort) || 0 };
    } catch (error) {
      // No cause: a parser's message may quote the key.
      if ((error as NodeJS.ErrnoException).code !== "ENOENT") {
        throw new StewardError(
          "DATA_DAMAGED",
          `${path} cannot be read. Restore it, or delete it to give the node a new peer id.`,
        );
      }
    }
  }
  return { key: await generateKeyPair("secp256k1"), port: 0, tcpPort: 0 };
}

export function saveIdentity(folder: string, { key, port, tcpPort }: NodeIdentity): void {
  const path = join(folder, NODE_FILE);
  try {
    replacePrivateFile(path, `${JSON.stringify({ key: toHex(key.raw), port, tcpPort })}\n`);
  } catch (cause) {
    throw new StewardError("DATA_UNWRITABLE", `Could not write ${path}: ${messageOf(cause)}.`, { cause });
  }
}
