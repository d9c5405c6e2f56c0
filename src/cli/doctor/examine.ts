import type { Status } from "../../admin/api-types.js";
import { isStewardError, messageOf } from "../../base/errors.js";
import { counted } from "../../base/words.js";
import type { BotConfig } from "../../config/config.js";
import { AdminClient } from "../admin/client.js";
import { rememberedConfig } from "../config-memo.js";
import { checkConfig, openConfig } from "../open-config.js";
import { withProgress } from "../progress.js";
import { checkChains } from "./chains.js";
import { checkDataFolder } from "./data.js";
import { type Finding, failure, ok, skipped, warning } from "./finding.js";
import { checkNetwork } from "./network.js";

/** Runs every check that can be run, in the order in which their faults should be mended. */
export async function* examine(configPath: string | undefined, dataFolder: string): AsyncGenerator<Finding> {
  let config: BotConfig | undefined;
  try {
    const file = openConfig(configPath ?? rememberedConfig(dataFolder));
    const checked = await checkConfig(file);
    config = checked.config;
    const hosted = counted(Object.keys(config.organisations).length, "organisation");
    yield ok("config", `${file.path} is valid: ${hosted}, ${counted(checked.plugins.length, "plugin")}.`);
  } catch (error) {
    if (!isStewardError(error)) throw error;
    yield failure("config", error.message, "Mend that, and check the file again with `steward check`.");
  }
  yield checkDataFolder(dataFolder);
  const { finding, status } = await checkBot(dataFolder);
  yield finding;
  if (!config) {
    yield skipped("network", "Peers, Store, the clock and RPCs are checked once the configuration is valid.");
    return;
  }
  const ownNode =
    config.network === "local" && status?.network.kind === "local" && status.network.transport?.peers[0];
  yield* checkNetwork(config.network, ownNode || undefined);
  yield* await withProgress("Asking the RPCs", checkChains(config.chains));
}

async function checkBot(data: string): Promise<{ finding: Finding; status?: Status }> {
  let bot: AdminClient | undefined;
  try {
    bot = new AdminClient({ data });
    const status = await bot.call("GET /api/status", {});
    return { status, finding: judge(status) };
  } catch (error) {
    if (!bot && isStewardError(error, "NOT_RUNNING"))
      return { finding: skipped("bot", "No bot is running on that folder.") };
    return { finding: failure("bot", messageOf(error), "Read the bot's log, and restart it if it hangs.") };
  }
}

function judge({ name, healthy, problems, pluginFailures }: Status): Finding {
  if (!healthy) return failure("bot", problems.join(" "), "Follow the checks below, and read the bot's log.");
  if (pluginFailures === 0) return ok("bot", `${name} is running and healthy.`);
  const detail = `${name} is running, with ${counted(pluginFailures, "plugin failure")} since its start.`;
  return warning("bot", detail, "See Plugins in the web console, whose address `steward console` prints.");
}
