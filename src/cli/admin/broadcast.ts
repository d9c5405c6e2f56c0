import { printable } from "../../base/text.js";
import { command } from "../options.js";
import { AdminClient } from "./client.js";
import { organisationOptions, QUEUED, report } from "./options.js";

export const broadcastCommand = command({
  command: "broadcast",
  describe: "Publish the organisations' descriptions now",
  builder: (yargs) =>
    yargs.options({
      ...organisationOptions,
      organisation: { ...organisationOptions.organisation, describe: "Its key, name or link (default: all)" },
    }),
  async handler({ organisation, json, ...argv }) {
    const done = await new AdminClient(argv).call("POST /api/broadcast", { organisation });
    const what = `the description of ${printable(done.organisations.join(", "))}`;
    report(json, [done], () => [done.published ? `Published ${what}.` : `Queued ${what}. ${QUEUED}`]);
  },
});
