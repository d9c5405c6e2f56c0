export type CheckName =
  "config" | "data" | "bot" | "peer" | "shards" | "network" | "size" | "store" | "clock" | "rpc";

/** What one check found. A warning and a failure say what to do. */
export interface Finding {
  readonly check: CheckName;
  readonly result: "ok" | "warn" | "fail" | "skip";
  readonly detail: string;
  readonly remedy?: string;
}

export const ok = (check: CheckName, detail: string): Finding => ({ check, result: "ok", detail });
export const skipped = (check: CheckName, detail: string): Finding => ({ check, result: "skip", detail });

export function warning(check: CheckName, detail: string, remedy: string): Finding {
  return { check, result: "warn", detail, remedy };
}

export function failure(check: CheckName, detail: string, remedy: string): Finding {
  return { check, result: "fail", detail, remedy };
}
