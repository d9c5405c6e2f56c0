import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import Sqlite from "libsql";
import type { Hub } from "./hub.js";
import type { Mode, Owner } from "./owner.js";
import type { Scope } from "./scope.js";

/** The built `steward` command. */
export const STEWARD = fileURLToPath(new URL("../../dist/src/cli/main.js", import.meta.url));
export const TALLY_PLUGIN = fileURLToPath(new URL("tally-plugin.ts", import.meta.url));

/** Nothing else is passed on, since variables such as `NODE_EXTRA_CA_CERTS` slow every start of Node. */
export const ENVIRONMENT = { STEWARD_CURVE: process.env.STEWARD_CURVE };

const PROFILE_FOLDER = process.env.STEWARD_BENCH_PROFILE;
const NODE_OPTIONS = PROFILE_FOLDER ? ["--cpu-prof", `--cpu-prof-dir=${PROFILE_FOLDER}`] : [];

interface Ready {
  readonly organisations: readonly { id: string; channels: readonly { chatId: string }[] }[];
}

export interface Setup {
  readonly mode: Mode | "local";
  /** Besides `join-policy`, which accepts every request. */
  readonly plugins?: readonly string[];
  readonly organisations?: number;
}

/** A folder with a `steward.yaml`, in which {@link Steward.run} also keeps its data. */
export function botFolder(scope: Scope, hub: Hub, { mode, plugins = [], organisations = 1 }: Setup): string {
  const folder = scope.folder();
  const guild = { access: "on-request", channels: { general: {} } };
  const config = {
    network: mode === "local" ? mode : { peers: [hub.address], mode },
    organisations: Object.fromEntries(
      Array.from({ length: organisations }, (_, at) => [`guild-${at}`, guild]),
    ),
    plugins: {
      "join-policy": { default: "accept" },
      ...Object.fromEntries(plugins.map((name) => [name, {}])),
    },
  };
  writeFileSync(join(folder, "steward.yaml"), JSON.stringify(config));
  return folder;
}

/** `steward run`, in a process of its own. */
export class Steward implements Owner {
  readonly pid: number;
  readonly organisationIds: readonly string[];
  readonly organisationId: string;
  readonly chatId: string;

  private constructor(
    private readonly child: ChildProcess,
    readonly folder: string,
    { organisations }: Ready,
  ) {
    this.pid = child.pid ?? 0;
    this.organisationIds = organisations.map(({ id }) => id);
    this.organisationId = organisations[0]?.id ?? "";
    this.chatId = organisations[0]?.channels[0]?.chatId ?? "";
  }

  /** Resolves when it prints that it is ready. */
  static async run(scope: Scope, folder: string): Promise<Steward> {
    const words = [STEWARD, "run", "--json", "--data", ".steward", "--port", "0", "--admin-port", "0"];
    const child = spawn(process.execPath, [...NODE_OPTIONS, ...words], { cwd: folder, env: ENVIRONMENT });
    scope.defer(() => end(child));
    let log = "";
    child.stderr.on("data", (chunk: Buffer) => {
      log = (log + chunk).slice(-4000);
    });
    for await (const line of createInterface(child.stdout))
      return new Steward(child, folder, JSON.parse(line));
    throw new Error(`steward run ended before it was ready: ${log}`);
  }

  stop(): Promise<void> {
    return end(this.child);
  }

  /** Stops it, and counts the different texts that begin with `prefix` in its database. */
  async storedPosts(prefix: string): Promise<number> {
    await this.stop();
    const db = new Sqlite(join(this.folder, ".steward", "steward.db"));
    const sql = "SELECT count(DISTINCT text) AS count FROM messages WHERE chat_id = ? AND text LIKE ?";
    const { count } = db.prepare(sql).get([this.chatId, `${prefix}%`]) as { count: number };
    db.close();
    return count;
  }
}

async function end(child: ChildProcess): Promise<void> {
  if (child.kill()) await once(child, "exit");
}
