import { StewardError } from "../../base/errors.js";
import { nearest } from "../../base/nearest.js";
import { counted } from "../../base/words.js";
import { chatKeyOf } from "../../wire/key-forms.js";
import { aligned, clipped } from "../table.js";
import { readArchive } from "./archive.js";
import { MAX_SHOWN, type Session } from "./session.js";

const MAX_LISTED = 50;

interface Command {
  readonly takes?: string;
  readonly does: string;
  /** What its first word can be, for Tab. */
  choices?(session: Session): string[];
  run(session: Session, rest: string): void | Promise<void>;
}

const COMMANDS: Readonly<Record<string, Command>> = {
  channels: { does: "List the channels and your other chats", run: listChats },
  join: {
    takes: "CHANNEL",
    does: "Switch to a channel or group, asking to be let in if need be",
    choices: (session) => session.organisation?.channels().map(({ name }) => name) ?? [],
    run: join,
  },
  dm: {
    takes: "PERSON [TEXT]",
    does: "Send a direct message, or switch to that chat",
    choices: ({ people }) => people.known().map(({ key }) => people.handleOf(key)),
    run: directMessage,
  },
  members: { takes: "[SEARCH]", does: "List the members", run: listMembers },
  history: {
    takes: "[COUNT]",
    does: "Show the last messages of this chat",
    run(session, rest) {
      if (rest !== "" && !(/^[1-9]\d*$/.test(rest) && Number(rest) <= MAX_SHOWN))
        throw misuse("history", `COUNT is 1 to ${MAX_SHOWN}`);
      session.showHistory(Number(rest) || MAX_LISTED);
    },
  },
  archive: {
    takes: "[URL]",
    does: "Read older history from the organisation's archive",
    async run(session, rest) {
      await readArchive(session, rest || undefined);
      if (session.chatId !== undefined) session.showHistory();
    },
  },
  name: {
    takes: "NAME",
    does: "Change your display name",
    run({ client, notebook, screen, people }, name) {
      if (name === "") throw misuse("name");
      client.configure({ name });
      notebook.noteName(client.name);
      screen.notice(`You are now ${people.labelOf(client.id)}.`);
    },
  },
  whoami: {
    does: "Show your name, key and link",
    run({ client, notebook, screen }) {
      const facts = {
        Name: client.name,
        Key: chatKeyOf(client.id),
        Link: client.link,
        Data: notebook.folder,
      };
      screen.notice(...aligned(Object.entries(facts)));
    },
  },
  leave: {
    does: "Leave the organisation, or take back your request",
    run: (session) => session.requireOrganisation().leave(),
  },
  help: {
    does: "Show this list",
    run({ screen }) {
      const rows = Object.entries(COMMANDS).map(([name, { takes = "", does }]) => [
        `/${name} ${takes}`,
        does,
      ]);
      screen.notice(
        ...aligned([...rows, ["/quit", "Stop, as Ctrl-D and Ctrl-C do. You stay a member"]]),
        "Any other line is sent; begin it with // to send a /. Tab completes. Bots answer !help.",
      );
    },
  },
};

export function isQuit(line: string): boolean {
  return /^\/(quit|exit|q)$/i.test(line.trim());
}

/** Runs a command, or sends the line. Throws a `StewardError` for what the user can mend. */
export async function obey(session: Session, line: string): Promise<void> {
  if (line.trim() === "") return;
  const [, word, rest = ""] = /^\s*\/([^\s/]\S*)\s*(.*)$/s.exec(line) ?? [];
  if (word === undefined) return session.say(line.trimEnd().replace(/^\/\//, "/"));
  const command = commandNamed(word);
  if (command) return command.run(session, rest.trim());
  const guess = nearest(word, [...Object.keys(COMMANDS), "quit"]);
  throw new StewardError(
    "BAD_ARGUMENT",
    `There is no command /${clipped(word)}. Did you mean /${guess}? See /help.`,
  );
}

/** The lines that could finish a command, or its first word. */
export function complete(session: Session, line: string): string[] {
  const [, word, space] = /^\/(\S*)( ?)\S*$/.exec(line) ?? [];
  if (word === undefined) return [];
  const lines = space
    ? (commandNamed(word)?.choices?.(session) ?? [])
        .filter((choice) => !/\p{C}/u.test(choice))
        .map((choice) => `/${word} ${choice} `)
    : [...Object.keys(COMMANDS), "quit"].map((name) => `/${name} `);
  return lines.filter((each) => each.startsWith(line)).slice(0, MAX_LISTED);
}

function commandNamed(word: string): Command | undefined {
  return Object.hasOwn(COMMANDS, word.toLowerCase()) ? COMMANDS[word.toLowerCase()] : undefined;
}

function misuse(name: string, hint?: string): StewardError {
  return new StewardError(
    "BAD_ARGUMENT",
    `Write /${name} ${COMMANDS[name]?.takes}${hint ? `, where ${hint}` : ""}.`,
  );
}

function listChats(session: Session): void {
  const row = (chatId: string, ...about: string[]): string[] => [
    chatId === session.chatId ? "*" : "",
    clipped(session.titleOf(chatId)),
    ...about,
  ];
  const channels = (session.organisation?.channels() ?? []).map(
    ({ chatId, access, readOnly, description }) => {
      const unread = session.unreadIn(chatId);
      const marks = [
        unread > 0 && `${unread} new`,
        access !== "members" && access !== "open" && access,
        readOnly && "read-only",
      ];
      return row(chatId, marks.filter(Boolean).join(", "), clipped(description));
    },
  );
  const others = session.client.chats.list().filter(({ kind }) => kind === "direct" || kind === "group");
  const rows = [...channels, ...others.slice(0, MAX_LISTED).map(({ id }) => row(id))];
  session.screen.notice(...(rows.length > 0 ? aligned(rows) : ["You have no channel and no other chat."]));
}

async function join(session: Session, name: string): Promise<void> {
  if (name === "") throw misuse("join");
  const { client } = session;
  const sameName = (chat: { name: string }): boolean => chat.name.toLowerCase() === name.toLowerCase();
  // A stranger can name a group after a channel, so the channel comes first.
  const group = client.chats.list().find((chat) => chat.kind === "group" && sameName(chat));
  if (group && !session.organisation?.channels().some(sameName)) return session.open(group.id);
  const organisation = session.requireOrganisation();
  const { chatId, access, description } = organisation.channel(name);
  const seated = organisation.members({ channel: chatId, search: client.id }).total > 0;
  if (access === "on-request" && !seated) {
    await organisation.join({ channel: chatId });
    session.screen.notice(
      `You have asked to be let into ${session.titleOf(chatId)}. You can write there once you are.`,
    );
  }
  session.open(chatId, description);
}

async function directMessage(session: Session, rest: string): Promise<void> {
  const [, quoted, word, text = ""] = /^(?:"([^"]+)"|(\S+))\s*(.*)$/s.exec(rest) ?? [];
  const person = quoted ?? word;
  if (person === undefined) throw misuse("dm", 'PERSON is a name, a key, a link or "owner"');
  const key = session.people.find(person);
  await session.befriend(key);
  if (text === "") session.open(key, "a direct chat");
  else await session.say(text, key);
}

function listMembers(session: Session, search: string): void {
  const { items, total } = session.requireOrganisation().members({ search, limit: MAX_LISTED });
  const rows = items.map(({ key }) => [session.people.labelOf(key), chatKeyOf(key)]);
  const more = total > items.length ? ` These are the first ${items.length}: search with /members NAME.` : "";
  session.screen.notice(...aligned(rows), `${counted(total, "member")}.${more}`);
}
