/** What people and the admin did, kept apart from the product, to judge it by. */
export class Ledger {
  /** `{ person, chatId, id, text, direct, mustArrive, mustReturn }`, and `answer` for a vote. */
  commands = [];
  #facts = new Set();

  /** Notes something about a person and a place, such as `invited` or `banned`. */
  set(fact, person, place, holds = true) {
    this.#facts[holds ? "add" : "delete"](`${fact} ${person.name} ${place}`);
  }

  is(fact, person, place) {
    return this.#facts.has(`${fact} ${person.name} ${place}`);
  }

  /** Whether anything that was done so far could have let this person into an organisation. */
  mayEnter(person, { key }) {
    if (this.is("banned", person, key)) return false;
    if (this.is("invited", person, key)) return true;
    if (!this.is("asked", person, key)) return false;
    return key === "guild" ? !person.denied : person.everHeld && this.is("approved", person, key);
  }

  /**
   * Store refuses what a device publishes while its time is wrong, and nothing acknowledges a post in a channel. A
   * direct message is acknowledged, but dropped if it seems to come from the future. So these may be lost for good.
   */
  excuse(device, isOwner) {
    for (const command of this.commands) {
      if (command.answered || !(isOwner || command.person === device)) continue;
      if (!command.arrived && (command.direct || !isOwner)) command.mustArrive = false;
      if (command.arrived && (command.direct || isOwner)) command.mustReturn = false;
    }
  }

  command(id) {
    return this.commands.find((command) => command.id === id);
  }
}
