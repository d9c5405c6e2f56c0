import type { CommandModule } from "yargs";
import { dataFolderOf, dataOption, jsonOption } from "./options.js";
import { print, printJson } from "./output.js";

interface PassphraseArguments {
  data?: string | undefined;
  remove: boolean;
  json: boolean;
}

const OUTCOMES = {
  set: "The keys are now encrypted. Start the bot with STEWARD_PASSPHRASE or STEWARD_PASSPHRASE_FILE set.",
  changed: "The passphrase is changed. Earlier backups still need the one they were made with.",
  removed:
    "The keys are no longer encrypted. Unset STEWARD_PASSPHRASE, or the next start encrypts them again.",
  none: "The keys were not encrypted, so nothing was changed.",
};

export const passphraseCommand: CommandModule<object, PassphraseArguments> = {
  command: "passphrase",
  describe: "Set, change or remove the passphrase over a stopped bot's keys",
  builder: (yargs) =>
    yargs
      .options({
        data: dataOption,
        remove: { type: "boolean", default: false, describe: "Keep the keys unencrypted" },
        json: jsonOption,
      })
      .epilogue(
        "The present passphrase comes from STEWARD_PASSPHRASE and the new one from STEWARD_NEW_PASSPHRASE (or their _FILE forms), else from the terminal.",
      ),
  async handler(argv) {
    const { changePassphrase } = await import("../admin/backup/passphrase.js");
    const { obtainPassphrase } = await import("./passphrase/prompt.js");
    const change = await changePassphrase(dataFolderOf(argv), {
      current: () => obtainPassphrase("The present passphrase", ["STEWARD_PASSPHRASE"]),
      async next(wasEncrypted) {
        if (argv.remove) return undefined;
        const variables = ["STEWARD_NEW_PASSPHRASE", ...(wasEncrypted ? [] : ["STEWARD_PASSPHRASE"])];
        return obtainPassphrase("A new passphrase", variables, { confirm: true });
      },
    });
    if (argv.json) printJson({ event: "passphrase", change });
    else print(OUTCOMES[change]);
  },
};
