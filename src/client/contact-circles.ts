import type { ContactList } from "../chat/contacts/contact-list.js";
import type { Core } from "../messenger/core.js";
import type { OrganisationEvents } from "../organisation/types.js";
import { universalTopic } from "../wire/topics.js";
import type { Organisation } from "./organisation.js";
import type { Organisations } from "./organisations.js";

/** Tells the contact list who our fellow members are, and where they look for our profile. */
export function shareOrganisations(core: Core, contacts: ContactList, organisations: Organisations): void {
  const ours = (): Organisation[] =>
    organisations.list().filter(({ key, membership }) => key !== undefined || membership === "member");
  contacts.isMember = (key) => ours().some((organisation) => organisation.roleOf(key) !== undefined);
  // The topic is open to anyone, so a profile there would show that we belong to a private organisation.
  contacts.profile.moreTopics = () =>
    ours().flatMap((organisation) => (organisation.info().private ? [] : [universalTopic(organisation.id)]));
  core.journal.listen(({ name, payload }) => {
    if (name === "member-joined") contacts.review((payload as OrganisationEvents["member-joined"]).member);
    else if (name === "membership") contacts.review();
    else return;
    contacts.profile.publishIfDue();
  });
}
