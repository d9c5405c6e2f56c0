import { printable } from "../../base/text.js";
import { localTime } from "../../base/words.js";
import type { Content, Message } from "../../chat/model.js";
import { paint, printJson, remark, type Style } from "../output.js";
import type { People } from "./people.js";
import type { Terminal } from "./terminal.js";

const NAME_COLOURS = ["cyan", "green", "yellow", "magenta", "blue"] as const;
/** So that no line of a message can pass for another message or for a notice. */
const CONTINUATION = "    │ ";

/** Writes the chat for a person or as JSON lines. Nothing that it is given reaches the terminal unfiltered. */
export class Screen {
  constructor(
    private readonly terminal: Terminal,
    private readonly people: People,
    private readonly json: boolean,
  ) {}

  /** `place` is given for a message from another chat than the open one. */
  messages(messages: readonly Message[], place?: string): void {
    for (const { author, authorName } of messages) this.people.note(author, authorName);
    if (this.json) for (const message of messages) printJson({ event: "message", ...message });
    else if (messages.length > 0)
      this.terminal.show(...messages.flatMap((message) => this.#linesOf(message, place)));
  }

  notice(...lines: string[]): void {
    this.#say("gray", "notice", lines);
  }

  error(text: string): void {
    if (this.terminal.interactive || this.json) this.#say("red", "error", [text]);
    else remark(`steward: ${text}`);
  }

  #say(style: Style, event: string, lines: string[]): void {
    if (this.json) printJson({ event, text: lines.join("\n") });
    else this.terminal.show(...lines.map((line) => paint(style, `-- ${printable(line)}`)));
  }

  #linesOf(message: Message, place: string | undefined): string[] {
    const { author, authorName, content, sentAtMs, source } = message;
    const time = localTime(sentAtMs).replace(localTime(Date.now()).slice(0, 11), "");
    const colour =
      source === "own"
        ? "bold"
        : (NAME_COLOURS[Number.parseInt(author.slice(-4), 16) % NAME_COLOURS.length] ?? "cyan");
    const label = paint(colour, printable(this.people.labelOf(author, authorName)));
    const parts = [
      attachmentOf(content),
      this.people.withNames(message.text),
      message.edited ? "(edited)" : "",
    ];
    const text = message.deleted ? "[deleted]" : parts.filter(Boolean).join(" ");
    const [first, ...rest] = text.split(/\r?\n/).map(printable);
    const head = paint("gray", place ? `${time} [${printable(place)}]` : time);
    return [`${head} ${label}: ${first}`, ...rest.map((line) => paint("gray", CONTINUATION) + line)];
  }
}

function attachmentOf(content: Content): string {
  switch (content.type) {
    case "text":
    case "emoji":
      return "";
    case "image":
      return `[image, ${content.width}×${content.height}]`;
    case "audio":
      return `[audio, ${Math.round(content.durationMs / 1000)} s]`;
    case "bridge":
      return `[${content.userName} on ${content.bridge}]`;
    case "data":
      return `[${content.contentType}, ${content.sizeBytes} bytes]`;
    default:
      return `[${content.type.replace("-", " ")}]`;
  }
}
