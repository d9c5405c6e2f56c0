import type { MemberRow, Person } from "../../api-types.js";
import { call } from "../api.js";
import { h, type Tree } from "../dom.js";
import { dateTime } from "../format.js";
import { button, copyable, field } from "../parts/controls.js";
import { ask } from "../parts/dialog.js";
import { facts } from "../parts/layout.js";
import { nameOf, person } from "../parts/person.js";
import type { Context } from "../view.js";

// The dialogs about one person.

export function reasonField(): Tree {
  return field(
    "Reason (optional)",
    h("input", { name: "reason", maxlength: 1000, autocomplete: "off" }),
    "It goes in the audit log. They do not see it.",
  );
}

export function reasonOf(form: FormData): string | undefined {
  return String(form.get("reason")).trim() || undefined;
}

function askRole({ scope, reload }: Context, member: MemberRow): void {
  const promoting = member.role !== "admin";
  const effect = promoting
    ? "Admins can approve requests, remove and ban members, delete messages and read every private channel."
    : "They stay a member, and lose the private channels that they were in only as an admin.";
  const run = async (): Promise<string> => {
    await call("POST /api/role", { ...scope, people: [member.key], role: promoting ? "admin" : "member" });
    await reload();
    return `${nameOf(member)} is ${promoting ? "now" : "no longer"} an admin.`;
  };
  ask({
    title: promoting ? "Make this member an admin?" : "Take away the admin role?",
    body: [person(member), h("p.muted", {}, effect)],
    confirm: { label: promoting ? "Make admin" : "Make member", run },
  });
}

function askKick({ scope, reload }: Context, member: Person): void {
  const run = async (form: FormData): Promise<string> => {
    await call("POST /api/kick", { ...scope, people: [member.key], reason: reasonOf(form) });
    await reload();
    return `Kicked ${nameOf(member)}.`;
  };
  ask({
    title: "Kick this member?",
    body: [
      person(member),
      h("p.muted", {}, "They lose access now, and can ask to join again."),
      reasonField(),
    ],
    confirm: { label: "Kick", danger: true, run },
  });
}

/** Without `member` it asks for a key, so that someone can be banned before they come. */
export function askBan({ scope, reload }: Context, member?: Person): void {
  const run = async (form: FormData): Promise<string> => {
    const { people } = await call("POST /api/ban", {
      ...scope,
      people: [member?.key ?? String(form.get("key"))],
      reason: reasonOf(form),
      deleteMessages: form.has("erase"),
    });
    await reload();
    return `Banned ${people.map(nameOf).join()}.`;
  };
  ask({
    title: member ? "Ban this member?" : "Ban someone",
    body: [
      member
        ? person(member)
        : field("Chat key or profile link", h("input", { name: "key", required: true, autocomplete: "off" })),
      h("p.muted", {}, "They lose access now, and cannot come back until you lift the ban."),
      reasonField(),
      h(
        "label.row",
        {},
        h("input", { type: "checkbox", name: "erase" }),
        "Also delete all their messages, for good",
      ),
    ],
    confirm: { label: "Ban", danger: true, run },
  });
}

export function showMember(context: Context, member: MemberRow): void {
  const { role, joinedAtMs, ensName, accounts } = member;
  const onclick = (): void => document.querySelector("dialog")?.close();
  ask({
    title: person(member),
    body: [
      facts(
        ["Role", { owner: "Owner (this bot)", admin: "Admin", member: "Member" }[role]],
        joinedAtMs !== undefined && ["Joined", dateTime(joinedAtMs)],
        ensName !== "" && ["ENS name given", h("bdi", {}, ensName)],
      ),
      h("div.field", {}, h("span", {}, "Chat key"), copyable("the chat key", member.chatKey)),
      accounts.length > 0 &&
        h(
          "div.field",
          {},
          h("span", {}, "Wallets"),
          accounts.map(({ address }) => copyable("the address", address)),
        ),
      h(
        "div.row",
        {},
        h("a.button.small", { href: `#/audit/${member.chatKey}`, onclick }, "History"),
        memberButtons(context, member),
      ),
    ],
  });
}

export function memberButtons(context: Context, member: MemberRow): Tree[] {
  if (member.role === "owner") return [];
  const name = nameOf(member);
  const change = member.role === "admin" ? "Make member" : "Make admin";
  return [
    button("small", change, () => askRole(context, member), `${change}: ${name}`),
    button("small", "Kick", () => askKick(context, member), `Kick ${name}`),
    button("small danger", "Ban", () => askBan(context, member), `Ban ${name}`),
  ];
}
