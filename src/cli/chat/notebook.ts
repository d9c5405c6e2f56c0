import { existsSync, mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { z } from "zod";
import { StewardError } from "../../base/errors.js";
import { replacePrivateFile } from "../../base/files.js";
import { readTextFile } from "../../base/text.js";
import { checkPeerAddress } from "../../network/peer-address.js";
import { DATABASE_FILE } from "../../storage/data-folder.js";
import { explainStorageFault } from "../../storage/faults.js";
import { parseTarget, type Target } from "./target.js";

const FILE = "chat.json";
const MAX_VISITS = 100;

const visit = z.object({
  id: z.string(),
  text: z.string(),
  /** Empty for the Status network. */
  peers: z.array(z.string()),
  /** The conversation that an intro bundle started. */
  conversationId: z.string().optional(),
});
const notes = z.object({ name: z.string().optional(), visits: z.array(visit).default([]) });

export type Visit = z.output<typeof visit>;

/** What the chat keeps beside the client's data: the user's name, and how each link was reached. */
export class Notebook {
  readonly folder: string;
  #notes: z.output<typeof notes> = { visits: [] };

  /** Throws `NOT_ALLOWED` for a bot's folder, whose messages the chat would take from the bot. */
  constructor(folder: string | undefined) {
    this.folder = resolve(folder ?? (process.env.STEWARD_CHAT_DATA || join(homedir(), ".steward-chat")));
    if (existsSync(this.#path)) this.#notes = this.#read();
    else if (existsSync(join(this.folder, DATABASE_FILE))) {
      const problem = `${this.folder} is a bot's data folder. The chat needs one of its own: name another with --data.`;
      throw new StewardError("NOT_ALLOWED", problem);
    }
  }

  get name(): string | undefined {
    return this.#notes.name;
  }

  /** How to reach a link, by default the last one. Without `peers`, as it was reached before. */
  plan(link: string | undefined, peers: readonly string[] | undefined): { target: Target; visit: Visit } {
    const { visits } = this.#notes;
    const text = link ?? visits.at(-1)?.text;
    if (text === undefined)
      throw new StewardError("BAD_ARGUMENT", "Give the link to open: steward chat LINK");
    const target = parseTarget(text);
    peers?.forEach(checkPeerAddress);
    const earlier = visits.find(({ id }) => id === target.id);
    return {
      target,
      visit: { ...earlier, id: target.id, text: target.text, peers: [...(peers ?? earlier?.peers ?? [])] },
    };
  }

  /** Marks the folder as the chat's. It comes before the database, which alone would be taken for a bot's. */
  claim(): void {
    if (!existsSync(this.#path)) this.#write();
  }

  noteName(name: string): void {
    this.#notes.name = name;
    this.#write();
  }

  noteVisit(latest: Visit): void {
    this.#notes.visits = [...this.#notes.visits.filter(({ id }) => id !== latest.id), latest].slice(
      -MAX_VISITS,
    );
    this.#write();
  }

  get #path(): string {
    return join(this.folder, FILE);
  }

  #read(): z.output<typeof notes> {
    const text = readTextFile(this.#path);
    try {
      return notes.parse(JSON.parse(text));
    } catch (cause) {
      const problem = `${this.#path} is damaged. Put {} in it: your identity and messages are kept apart from it.`;
      throw new StewardError("DATA_DAMAGED", problem, { cause });
    }
  }

  #write(): void {
    try {
      mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      replacePrivateFile(this.#path, `${JSON.stringify(this.#notes)}\n`);
    } catch (error) {
      throw explainStorageFault(error, this.folder) ?? error;
    }
  }
}
