import type { ChannelInfo } from "../../../organisation/types.js";
import type { MessageRow } from "../../api-types.js";
import { call } from "../api.js";
import { type Child, h, type Tree, typed } from "../dom.js";
import { shortKey, when } from "../format.js";
import { button } from "../parts/controls.js";
import { icon } from "../parts/icons.js";
import { tag } from "../parts/layout.js";
import { avatar, nameOf } from "../parts/person.js";
import { empty } from "../parts/states.js";
import { action } from "../parts/toast.js";
import type { Context, View } from "../view.js";

const PAGE = 50;
const MAX_SHOWN = 1000;
const KINDS: Partial<Record<MessageRow["kind"], string>> = {
  image: "Image",
  audio: "Voice message",
  sticker: "Sticker",
  bridge: "Bridged",
  data: "File",
};

/** What has been typed and not sent, by channel. It outlasts a visit to another page. */
const drafts = new Map<string, string>();

interface Room {
  readonly all: readonly ChannelInfo[];
  readonly channel: ChannelInfo | undefined;
  readonly messages: readonly MessageRow[];
}

export function channels(context: Context): View<Room> {
  const { scope } = context;
  let limit = PAGE;

  function earlier(): Promise<void> {
    limit = Math.min(MAX_SHOWN, limit * 2);
    return context.reload();
  }

  function composer({ chatId, name }: ChannelInfo): Tree {
    const post = async (): Promise<string | undefined> => {
      const text = drafts.get(chatId) ?? "";
      if (!text.trim()) return undefined;
      const { published } = await call("POST /api/send", { ...scope, channel: chatId, text: text.trim() });
      const now = drafts.get(chatId) ?? "";
      drafts.set(chatId, now.startsWith(text) ? now.slice(text.length) : now);
      await context.reload();
      document.querySelector(".feed")?.scrollTo(0, 0);
      return published ? undefined : "The message is queued, and goes out as soon as a peer takes it.";
    };
    const label = `Post in #${name} as ${context.status().name}`;
    const onkeydown = (event: KeyboardEvent): void => {
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      (event.target as HTMLTextAreaElement).form?.requestSubmit();
    };
    return h(
      "form.composer",
      { onsubmit: action(post) },
      h("textarea", {
        ...{ rows: 1, placeholder: label, "aria-label": label, value: drafts.get(chatId) ?? "", onkeydown },
        oninput: (event) => drafts.set(chatId, typed(event)),
      }),
      h("button.primary", {}, icon("send"), "Post"),
    );
  }

  return {
    async load() {
      const all = (await call("GET /api/channels", scope)).items;
      const channel = all.find(({ uuid }) => encodeURIComponent(uuid) === context.detail) ?? all[0];
      const page = channel && (await call("GET /api/messages", { ...scope, channel: channel.chatId, limit }));
      return { all, channel, messages: page?.items ?? [] };
    },
    render({ all, channel, messages }) {
      if (!channel)
        return h(
          "div.card",
          {},
          empty("channels", "No channels", "Add one under channels: in steward.yaml."),
        );
      const feed =
        messages.length === 0
          ? empty(
              "channels",
              "No messages yet",
              "What members write appears here. You can write the first one below.",
            )
          : h(
              "div",
              {},
              messages.length >= limit &&
                limit < MAX_SHOWN &&
                button("small link", "Show earlier messages", earlier),
              h("ol", {}, messages.map(message)),
            );
      return h(
        "div.card.flush.rooms",
        {},
        channelList(all, channel),
        h(
          "section.room",
          {},
          heading(channel),
          h("div.feed", { role: "log", tabindex: 0, "aria-label": "Messages" }, feed),
          composer(channel),
        ),
      );
    },
  };
}

function channelList(all: readonly ChannelInfo[], current: ChannelInfo): Tree {
  const entry = (channel: ChannelInfo, index: number): Child => [
    channel.category !== all[index - 1]?.category && h("small", {}, channel.category ?? "Other"),
    h(
      "a",
      {
        href: `#/channels/${encodeURIComponent(channel.uuid)}`,
        "aria-current": channel === current ? "page" : undefined,
      },
      icon(channel.private ? "lock" : "channels"),
      h("bdi.clip", {}, channel.name),
    ),
  ];
  return h("nav", { "aria-label": "Channels" }, all.map(entry));
}

function heading({ name, emoji, description, access, readOnly, private: isPrivate }: ChannelInfo): Tree {
  return h(
    "header",
    {},
    h(
      "div.row",
      {},
      h("h2", {}, `${emoji || "#"} ${name}`),
      isPrivate && tag("Private"),
      readOnly && tag("Only admins post"),
      access === "on-request" && tag("On request"),
      access === "invitation-only" && tag("Invitation only"),
    ),
    description && h("small", {}, description),
  );
}

function message(row: MessageRow): Tree {
  const { author, parent, mentions } = row;
  const text = row.text.replace(/@(0x04[0-9a-f]{128}|0x00001\b)/g, (written, key) => {
    const who = mentions.find((each) => each.key === key);
    return who ? `@${nameOf(who)}` : key === "0x00001" ? "@everyone" : written;
  });
  return h(
    "li.message",
    { key: row.id },
    avatar(author),
    h(
      "div",
      {},
      h(
        "div.byline",
        {},
        h("bdi.clip", { title: author.chatKey }, nameOf(author)),
        row.own ? tag("Bot", "accent") : author.name && h("code.key", {}, shortKey(author.chatKey)),
        h("small", {}, when(row.sentAtMs), row.edited && ", edited"),
        row.pinned && tag("Pinned"),
        KINDS[row.kind] && tag(KINDS[row.kind]),
      ),
      parent && h("blockquote.clip", {}, h("bdi", {}, parent.name), ": ", h("bdi", {}, parent.text)),
      row.deleted
        ? h("p.muted", {}, h("em", {}, "This message was deleted."))
        : h("p.said", { dir: "auto" }, text),
    ),
  );
}
