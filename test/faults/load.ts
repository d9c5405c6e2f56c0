import { expect } from "vitest";
import { Crowd } from "./crowd.js";
import { eventually } from "./scene.js";

const ANSWERS = ["red", "green", "blue"];
const choose = (items) => items[Math.floor(Math.random() * items.length)];

/** Commands, joins and votes, with a record of what each is owed. */
export class Load {
  commands = [];
  applicants = [];
  /** `{ id, voter, answer }`, in order. */
  votes = [];
  #member;
  #crowd;

  static async on(member) {
    await member.ask(member.general, `!poll Which? | ${ANSWERS.join(" | ")}`);
    return new Load(member);
  }

  constructor(member) {
    this.#member = member;
    this.#crowd = new Crowd(member);
  }

  /** A command in the channel, another in the direct chat, a join, and a vote or a change of vote. */
  async send() {
    const { chats, general, botId } = this.#member;
    for (const chatId of [general, botId]) this.commands.push((await chats.send(chatId, "!count")).id);
    this.applicants.push(this.#crowd.apply());
    const voter = choose(this.applicants);
    if (!this.#crowd.isListed(voter)) return;
    // Two votes of one millisecond have no order.
    if (this.votes.findLast((vote) => vote.voter === voter)?.atMs >= Date.now() - 1) return;
    const answer = choose(ANSWERS);
    this.votes.push({ id: this.#crowd.post(voter, `!vote ${answer}`), voter, answer, atMs: Date.now() });
  }

  /** Waits for all that is owed, then checks that each thing was done once. */
  async verify() {
    const member = this.#member;
    const { commands, applicants, votes } = this;
    await member.flushed();
    await eventually(() => {
      expect(commands.filter((id) => member.repliesTo(id).length < 3)).toEqual([]);
      expect(member.guild.info().memberCount).toBe(applicants.length + 2);
    });
    const total = commands.length;
    expect(JSON.parse(await member.ask(member.general, "!totals"))).toEqual({
      ...{ count: total, handled: total, jobs: total },
      joined: applicants.length + 1,
    });

    const last = [...new Map(votes.map(({ voter, answer }) => [voter, answer])).values()];
    const results = await member.ask(member.general, "!results json");
    expect(JSON.parse(results.match(/\{.*\}/s)[0]).answers).toEqual(
      ANSWERS.map((answer) => ({ answer, total: String(last.filter((each) => each === answer).length) })),
    );

    await member.refresh();
    const replies = commands.map((id) => member.repliesTo(id).toSorted());
    expect(replies.map(([, ...rest]) => rest)).toEqual(commands.map(() => ["done", "job"]));
    expect(replies.map(([count]) => Number(count.split(" ")[1])).sort((a, b) => a - b)).toEqual(
      commands.map((_, index) => index + 1),
    );
    expect(await this.#crowd.answersTo(applicants)).toEqual(applicants.map(() => [true]));
  }

  toString() {
    return `${this.commands.length} commands, ${this.applicants.length} joins and ${this.votes.length} votes`;
  }
}
