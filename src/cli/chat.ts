import { command, countOption, jsonOption, textOption } from "./options.js";

export const chatCommand = command({
  command: "chat [link]",
  describe: "Join an organisation, or write to someone, from this terminal",
  builder: (yargs) =>
    yargs
      .positional("link", {
        type: "string",
        describe: "An organisation's, channel's or profile link, or an intro bundle (default: the last one)",
      })
      .options({
        peer: {
          type: "string",
          array: true,
          requiresArg: true,
          describe:
            "A Waku node to use; repeatable (default: as last time for this link, or the Status network)",
        },
        name: textOption("Your display name, which is kept"),
        channel: textOption("The channel to open (default: the first)"),
        history: countOption("history", "How many earlier messages to show (default: 20)"),
        archive: textOption("The web address of the organisation's archive, to read older history"),
        data: textOption("Where your identity is kept (default: STEWARD_CHAT_DATA, or ~/.steward-chat)"),
        wait: textOption("With piped input: how long to read on after the last line (default: 5s)"),
        timeout: textOption(
          "With piped input: how long connecting and joining, or a send, may take (default: 1m)",
        ),
        json: jsonOption,
      })
      .epilogue("Type /help in the chat for its commands."),
  async handler(argv) {
    const { runChat } = await import("./chat/run.js");
    await runChat(argv);
  },
});
