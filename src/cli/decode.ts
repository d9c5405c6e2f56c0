import { createReadStream } from "node:fs";
import type { CommandModule } from "yargs";
import { messageOf, StewardError } from "../base/errors.js";
import type { KeyPair } from "../crypto/keys.js";
import { jsonOption } from "./options.js";
import { print } from "./output.js";

/** A capture is held in memory, because its last line may carry the key to its first. */
const MAX_CAPTURE_BYTES = 256 * 1024 * 1024;

interface DecodeArguments {
  file: string;
  key: string[] | undefined;
  topic: string[] | undefined;
  json: boolean | undefined;
}

const FILE_FAULTS: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
};

async function readCapture(file: string): Promise<Uint8Array> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  try {
    for await (const chunk of file === "-" ? process.stdin : createReadStream(file)) {
      bytes += chunk.length;
      if (bytes > MAX_CAPTURE_BYTES) throw new Error("it is over 256 MiB, so split it");
      chunks.push(chunk);
    }
  } catch (cause) {
    const fault = FILE_FAULTS[(cause as NodeJS.ErrnoException).code ?? ""] ?? messageOf(cause);
    throw new StewardError("BAD_FILE", `Cannot read ${file}: ${fault}.`, { cause });
  }
  return Buffer.concat(chunks);
}

/** JSON leaves these characters as they are, and a terminal would obey them. */
function escapeControls(json: string): string {
  return json.replace(
    /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g,
    (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export const decodeCommand: CommandModule<object, DecodeArguments> = {
  command: "decode <file>",
  describe: "Open captured Waku messages",
  builder: (yargs) =>
    yargs
      .positional("file", {
        type: "string",
        demandOption: true,
        describe: "A JSON object a line, with contentTopic and a base64 payload; - for standard input",
      })
      // Without this, yargs reads a lone dash as an empty name.
      .nargs("file", 1)
      .option("key", { type: "string", array: true, nargs: 1, describe: "A private key to try, in hex" })
      .option("topic", {
        type: "string",
        array: true,
        nargs: 1,
        describe: "A topic name to try, or the key or link of an organisation or a user",
      })
      .option("json", jsonOption),

  async handler({ file, key = [], topic = [], json }) {
    // Loaded here, so that the other commands start without the schemas.
    const { keyPairFrom } = await import("../crypto/keys.js");
    const { decodeCapture } = await import("./decode/capture.js");
    const { parseCapture } = await import("./decode/input.js");

    const keys = key.map((text, at): KeyPair => {
      try {
        return keyPairFrom(text);
      } catch (cause) {
        throw new StewardError("BAD_KEY", `--key number ${at + 1} is wrong. ${messageOf(cause)}`, { cause });
      }
    });
    const capture = parseCapture(await readCapture(file));
    const { messages, problems } = decodeCapture(capture.messages, { keys, topics: topic });

    const indent = process.stdout.isTTY && !json ? 2 : undefined;
    for (const message of messages) print(escapeControls(JSON.stringify(message, undefined, indent)));
    const all = [...capture.problems, ...problems].sort((a, b) => a.line - b.line);
    for (const { line, reason } of all) console.error(`Line ${line}: ${reason}`);
    const total = capture.messages.length + capture.problems.length;
    const faulty = new Set(all.map(({ line }) => line)).size;
    console.error(
      `Lines read: ${total}. Messages found: ${messages.length}. Lines not fully opened: ${faulty}.`,
    );
  },
};
