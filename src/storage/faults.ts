import { messageOf, StewardError } from "../base/errors.js";

const FAULTS = [
  [/^(SQLITE_FULL|ENOSPC|EDQUOT)/, "DATA_UNWRITABLE", "the disk is full. Free some space and start again"],
  [
    /^(SQLITE_(READONLY|CANTOPEN|PERM)|EROFS|EACCES|EPERM)/,
    "DATA_UNWRITABLE",
    "it cannot be written. Check its owner and permissions, or choose another data folder",
  ],
  [/^(ENOTDIR|EEXIST)/, "DATA_UNWRITABLE", "a file is in the way. Choose another data folder"],
  [
    /^(SQLITE_IOERR|EIO)/,
    "DATA_UNWRITABLE",
    "the disk reported an error. Check that it is not full or failing",
  ],
  [/^SQLITE_(CORRUPT|NOTADB)/, "DATA_DAMAGED", "it is damaged. Bring back a backup with `steward restore`"],
] as const;

/** Turns a fault of the disk or the database file into an error for a person; undefined for any other error. */
export function explainStorageFault(error: unknown, path: string): StewardError | undefined {
  if (error instanceof StewardError) return undefined;
  const cannotOpen = /Unable to open connection/.test(messageOf(error));
  const code = cannotOpen ? "SQLITE_CANTOPEN" : String((error as { code?: unknown } | null)?.code);
  const fault = FAULTS.find(([pattern]) => pattern.test(code));
  return fault && new StewardError(fault[1], `Cannot use ${path}: ${fault[2]}.`, { cause: error });
}
