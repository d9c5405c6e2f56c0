import { renameSync, rmSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { messageOf } from "./errors.js";

const PROBLEMS: Record<string, string> = {
  ENOENT: "there is no such file or folder",
  EISDIR: "it is a folder",
  ENOTDIR: "a file is in the way",
  EEXIST: "a file is in the way",
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EROFS: "the disk is read-only",
  ENOSPC: "the disk is full",
  EDQUOT: "the disk is full",
};

/** Why a file operation failed, to follow a colon. */
export function fileProblem(error: unknown): string {
  return PROBLEMS[String((error as NodeJS.ErrnoException | null)?.code)] ?? messageOf(error);
}

/** Makes a folder's new and renamed entries survive a power cut, where the system can sync a folder. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path).catch(() => undefined);
  await folder?.sync().catch(() => {});
  await folder?.close();
}

/** Replaces a small file whole or not at all. Only its owner can read it. */
export function replacePrivateFile(path: string, text: string): void {
  const draft = `${path}.new`;
  // One that was left behind would keep its mode.
  rmSync(draft, { force: true });
  writeFileSync(draft, text, { mode: 0o600, flush: true });
  renameSync(draft, path);
}
