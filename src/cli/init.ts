import type { CommandModule } from "yargs";
import { print } from "./output.js";

export const initCommand: CommandModule<object, { folder: string }> = {
  command: "init [folder]",
  describe: "Make a new bot, with a plugin and its test",
  builder: (yargs) =>
    yargs.positional("folder", { type: "string", default: ".", describe: "Where to put it" }),
  async handler({ folder }) {
    const { scaffold } = await import("./init/scaffold.js");
    const { written, notes } = scaffold(folder);
    const steps = [
      ...(folder === "." ? [] : [`cd ${/^[\w./-]+$/.test(folder) ? folder : `"${folder}"`}`]),
      "npm install",
      "npm test",
      "npm start",
    ];
    print(`Wrote ${written.join(", ")}.`, ...notes, "", "Next:", ...steps.map((step) => `  ${step}`));
  },
};
