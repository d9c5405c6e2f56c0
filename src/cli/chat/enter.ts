import { DAY_MS } from "../../base/clock.js";
import { messageOf, StewardError } from "../../base/errors.js";
import { counted, localTime } from "../../base/words.js";
import type { Organisation } from "../../client/organisation.js";
import { describeCatchUp, withProgress } from "../progress.js";
import { until } from "../until.js";
import { readArchive } from "./archive.js";
import type { Visit } from "./notebook.js";
import type { Session } from "./session.js";
import type { Target } from "./target.js";

/** How far back Store is read on the first visit. */
const HISTORY_MS = 7 * DAY_MS;
/** After this long, a person gets the prompt while the answer, or the rest of the history, is awaited. */
const PATIENCE_MS = 8000;

export interface Entrance {
  readonly target: Target;
  readonly visit: Visit;
  readonly channel: string | undefined;
  readonly archive: string | undefined;
  /** Ends the waits of a run that nobody is watching. */
  readonly signal: AbortSignal | undefined;
}

/** Connects, joins or makes contact, and opens the first chat. */
export async function enter(session: Session, entrance: Entrance): Promise<void> {
  const { client, terminal, screen, notebook } = session;
  const { target, visit, signal } = entrance;
  const where = visit.peers.length > 0 ? "Connecting" : "Connecting to the Status network";
  const problem = (): string => client.status().transport?.problem?.replace("Connecting to peers.", "") ?? "";
  await withProgress(() => `${where}. ${problem()}`.trim(), client.start({ signal }), terminal);
  notebook.noteVisit(visit);
  screen.notice(`You are ${session.people.labelOf(client.id)}. Type /help for the commands.`);

  if (target.kind === "organisation")
    return enterOrganisation(session, entrance, entrance.channel ?? target.channel);
  await catchUp(session);
  if (target.kind === "person") {
    await session.befriend(target.id);
    // The name is a nicety, and Store may not have it.
    await client.contacts.lookUp(target.id, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => {});
    return session.open(target.id, "a direct chat");
  }
  if (visit.conversationId && client.conversations.getConversation(visit.conversationId)) {
    return session.open(visit.conversationId, "a conversation that is not tied to your Status key");
  }
  if (target.expiresAtMs < Date.now()) {
    throw new StewardError(
      "BAD_BUNDLE",
      `This intro bundle expired on ${localTime(target.expiresAtMs)}. Ask for a new one.`,
    );
  }
  session.introduction = visit;
  screen.notice("Your first message starts a private conversation, which is not tied to your Status key.");
  terminal.setPrompt("private> ");
}

async function enterOrganisation(
  session: Session,
  entrance: Entrance,
  channel: string | undefined,
): Promise<void> {
  const { client, terminal, screen } = session;
  const { target, signal, archive } = entrance;
  const finding = client.organisations.fetch(target.text, { historyMs: HISTORY_MS, signal });
  const organisation = await withProgress("Looking for the organisation", finding, terminal);
  session.organisation = organisation;
  const { name, description, memberCount, intro } = organisation.info();
  screen.notice(
    `${name}${memberCount > 0 ? `, ${counted(memberCount, "member")}` : ""}. ${description}`.trim(),
  );
  // Store may hold an invitation, or word of a removal, that decides what is to be asked.
  await catchUp(session);
  if (organisation.membership !== "member" && intro) screen.notice(...intro.split("\n"));
  await client.organisations.join(target.text);

  const settle = async (): Promise<void> => {
    await organisation.joined(signal);
    await catchUp(session);
    if (archive !== undefined) await readArchive(session, archive);
    if (session.chatId === undefined) openChannel(session, organisation, channel);
  };
  const waiting = (): boolean => organisation.membership === "requested";
  if (waiting()) screen.notice("You have asked to join.");
  const answered = until(() => !waiting(), PATIENCE_MS);
  if (await withProgress("Waiting for the answer", answered, terminal)) return settle();
  screen.notice("An admin has to approve your request. It stands if you quit and come back later.");
  if (!terminal.interactive) return settle();
  settle().catch((error) => screen.error(messageOf(error)));
}

function openChannel(session: Session, organisation: Organisation, wanted: string | undefined): void {
  const all = organisation.channels();
  const channel =
    wanted === undefined
      ? (all.find(({ chatId }) => organisation.mayPost(session.client.id, chatId)) ??
        all.find(({ access, readOnly }) => !readOnly && (access === "members" || access === "open")) ??
        all[0])
      : organisation.channel(wanted);
  if (channel) session.open(channel.chatId, channel.description);
  else session.screen.notice(`${organisation.name} shows no channel.`);
}

/** Waits for what was missed, unless Store fails or is slow: the rest then shows as it comes. */
async function catchUp({ client, terminal }: Session): Promise<void> {
  const describe = (): string => describeCatchUp(client.status().catchUp);
  let lastRead = -1;
  const done = (): boolean =>
    client.status().catchUp.behind === 0 || client.status().catchUp.problem !== undefined;
  const wait = async (): Promise<void> => {
    while (lastRead < client.status().catchUp.read) {
      lastRead = client.status().catchUp.read;
      if (await until(done, PATIENCE_MS)) return;
    }
  };
  await withProgress(describe, wait(), terminal);
}
