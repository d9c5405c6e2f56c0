import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { utf8 } from "../../src/base/bytes.js";
import { seededRandom } from "../../src/base/random.js";
import { MvdsTables } from "../../src/messenger/direct/mvds-tables.js";
import { Database } from "../../src/storage/database.js";
import { MIGRATIONS } from "../../src/storage/migrations/index.js";
import { MvdsNode } from "../../src/sync/mvds.js";
import { MemoryMvdsGraphStore } from "../../src/sync/mvds-graph.js";
import { MemoryMvdsStore } from "../../src/sync/mvds-store.js";
import { decodeMvds, encodeMvds, mvdsMessageId } from "../../src/wire/mvds.js";

const GROUP = `0x${"ab".repeat(32)}`;
const idOf = mvdsMessageId;
const fakeId = (number) => `0x${number.toString(16).padStart(64, "0")}`;
const texts = (deliveries) => deliveries.map(({ message }) => Buffer.from(message.body).toString());
const say = (node, text, options = {}) => node.send(GROUP, utf8(text), { timestamp: 1, ...options });

function message(text, parents = undefined, ephemeral = false) {
  const plain = { groupId: GROUP, timestamp: 1, body: utf8(text) };
  return parents ? { ...plain, metadata: { parents: parents.map(idOf), ephemeral } } : plain;
}

function nodeWith(peers, options = {}) {
  const node = new MvdsNode(options);
  for (const peer of peers) node.addPeer(GROUP, peer);
  return node;
}

function record(node, name) {
  const events = [];
  node.on(name, (event) => events.push(event));
  return events;
}

describe.each([
  ["memory", () => new MemoryMvdsStore()],
  ["SQLite", () => new MvdsTables(new Database(":memory:", MIGRATIONS), "test")],
])("MVDS on %s", (_name, createStore) => {
  const node = (peers, options = {}) => nodeWith(peers, { store: createStore(), ...options });

  it.each([
    ["batch", ["messages", "acks"]],
    ["interactive", ["offers", "requests", "messages", "acks"]],
  ])("takes the trips of %s mode", (mode, expected) => {
    const nodes = { a: node(["b"], { mode }), b: node(["a"]) };
    const delivered = record(nodes.a, "delivered");
    const id = say(nodes.a, "hello");
    const trips = [];
    for (let epoch = 0; epoch < 10; epoch++) {
      const [from, to] = epoch % 2 === 0 ? ["a", "b"] : ["b", "a"];
      const payload = nodes[from].tick(epoch).get(to);
      if (!payload) continue;
      trips.push(...Object.keys(payload).filter((type) => payload[type].length > 0));
      nodes[to].receive(from, payload);
    }
    expect(trips).toEqual(expected);
    expect(delivered).toMatchObject([{ id, peer: "b" }]);
    expect([nodes.a.nextEpoch, nodes.b.nextEpoch]).toEqual([undefined, undefined]);
  });

  it("backs off to a ceiling, starts short again, and gives up", () => {
    const a = node(["b"], { limits: { maxAttempts: 8 } });
    const expired = record(a, "expired");
    say(a, "hello");
    const epochs = Array.from({ length: 200 }, (_, epoch) => epoch).filter((epoch) => a.tick(epoch).size > 0);
    expect(epochs).toEqual([0, 2, 6, 14, 30, 62, 126, 128]);
    expect(texts(expired)).toEqual(["hello"]);
    expect(a.nextEpoch).toBeUndefined();
  });

  it("brings resends forward for a peer that is back", () => {
    const a = node(["b", "c"], { backoff: () => 1000 });
    say(a, "hello");
    a.tick(0);
    a.wake("b", 5);
    expect([...a.tick(5).keys()]).toEqual(["b"]);
  });

  it("acknowledges every copy and delivers once", () => {
    const b = node(["a"]);
    for (const [epoch, expected] of [["hello"], []].entries()) {
      expect(texts(b.receive("a", { messages: [message("hello")] }))).toEqual(expected);
      expect(b.tick(epoch).get("a").acks).toEqual([idOf(message("hello"))]);
    }
  });

  it("answers an offer of a held message with an ack, to a member only", () => {
    const b = node(["a"]);
    b.receive("a", { messages: [message("hello")] });
    b.tick(0);
    const offers = [idOf(message("hello"))];
    b.receive("a", { offers });
    b.receive("stranger", { offers });
    expect([...b.tick(1)]).toEqual([["a", { acks: offers, offers: [], requests: [], messages: [] }]]);
  });

  it("replaces an offer by the message when it is requested", () => {
    const a = node(["b"], { mode: "interactive" });
    const id = say(a, "hello");
    a.tick(0);
    a.receive("b", { requests: [id] });
    for (const epoch of [1, 100])
      expect(a.tick(epoch).get("b")).toMatchObject({ offers: [], messages: [{}] });
  });

  it("sends a message no more often for being requested again and again", () => {
    const a = node(["b"], { history: false, limits: { maxAttempts: 3 } });
    const id = say(a, "hello");
    const sends = Array.from({ length: 50 }, (_, epoch) => {
      a.receive("b", { requests: [id] });
      return a.tick(epoch).size;
    });
    expect(sends.filter(Boolean)).toHaveLength(3);
  });

  it("takes no message from outside the group, and serves none there", () => {
    const a = node([]);
    const id = say(a, "secret");
    const groupOffers = [{ groupId: GROUP, ids: [fakeId(1)] }];
    expect(a.receive("stranger", { messages: [message("hello")], requests: [id], groupOffers })).toEqual([]);
    expect(a.tick(0).size).toBe(0);
  });

  it("is not fooled by another peer's ack", () => {
    const a = node(["b"]);
    a.receive("c", { acks: [say(a, "hello")] });
    expect(a.tick(0).get("b").messages).toHaveLength(1);
  });

  it("caps requests for each peer and in all, without hindering its own messages", () => {
    const a = node(["b"], { limits: { maxRequestsPerPeer: 3, maxRequests: 5 } });
    const offers = Array.from({ length: 50 }, (_, index) => fakeId(index));
    for (const peer of ["b", "c", "d"]) a.receive(peer, { offers });
    say(a, "hello");
    const counts = [...a.tick(0)].map(([peer, { requests, messages }]) => [
      peer,
      requests.length,
      messages.length,
    ]);
    expect(counts).toEqual([
      ["b", 3, 1],
      ["c", 2, 0],
    ]);
  });

  it.each([{ maxOutgoing: 2 }, { maxOutgoingPerPeer: 2 }, { maxOutgoingBytes: 2 }])(
    "gives up on the oldest message beyond %o",
    (limits) => {
      const a = node(["b"], { limits });
      const expired = record(a, "expired");
      for (const text of "wxyz") say(a, text);
      expect(texts(expired)).toEqual(["w", "x"]);
      expect(a.tick(0).get("b").messages).toHaveLength(2);
    },
  );

  it("splits a backlog into payloads of bounded size, in order", () => {
    const a = node(["b"], { limits: { maxPayloadBytes: 4 }, backoff: () => 100 });
    for (const text of ["aa", "bbbbbbbb", "c", "d"]) say(a, text);
    const payloads = [0, 1, 2].map((epoch) =>
      a
        .tick(epoch)
        .get("b")
        .messages.map(({ body }) => `${body}`),
    );
    expect(payloads).toEqual([["aa"], ["bbbbbbbb"], ["c", "d"]]);
  });

  it("keeps no body without history, once every peer has it", () => {
    const store = createStore();
    const a = nodeWith(["b", "c"], { store, history: false });
    const id = say(a, "hello");
    a.receive("b", { acks: [id] });
    expect(store.message(id)).toBeDefined();
    a.removePeer(GROUP, "c");
    expect([store.message(id), a.nextEpoch]).toEqual([undefined, undefined]);
  });
});

describe("MVDS metadata", () => {
  it("sends an ephemeral message once, outright, and never as a parent", () => {
    const store = new MemoryMvdsStore();
    const a = nodeWith(["b"], { mode: "interactive", store });
    const id = say(a, "typing", { ephemeral: true });
    const payload = a.tick(0).get("b");
    expect(payload).toMatchObject({ offers: [], messages: [{ metadata: { ephemeral: true } }] });
    expect([a.nextEpoch, store.message(id), store.groupOf(id)]).toEqual([undefined, undefined, undefined]);
    expect(store.message(say(a, "next")).metadata).toBeUndefined();

    const b = nodeWith(["a", "c"]);
    expect([texts(b.receive("a", payload)), b.receive("a", payload)]).toEqual([["typing"], []]);
    expect(b.tick(0).size).toBe(0);
  });

  it("passes on a message without metadata in interactive mode", () => {
    const b = nodeWith(["a", "c"], { mode: "interactive" });
    b.receive("a", { messages: [message("hello")] });
    expect(b.tick(0).get("c").offers).toEqual([idOf(message("hello"))]);
  });

  it("names each head as a parent, and no message that has a child", () => {
    const store = new MemoryMvdsStore();
    const a = nodeWith(["b"], { store });
    const [root, other] = [message("root"), message("other")];
    const child = message("child", [root]);
    a.receive("b", { messages: [child, other, root] });
    expect(store.message(say(a, "mine")).metadata.parents).toEqual([child, other].map(idOf));
  });

  it("releases in topological order, and does not count a blocked parent as delivered", () => {
    const b = nodeWith(["a"], { delivery: "causal" });
    const root = message("root");
    const left = message("left", [root]);
    const right = message("right", [left]);
    const last = message("last", [root, right]);
    expect(b.receive("a", { messages: [left, right, last] })).toEqual([]);
    expect(b.tick(0).get("a").requests).toEqual([idOf(root)]);
    expect(texts(b.receive("a", { messages: [root] }))).toEqual(["root", "left", "right", "last"]);
  });

  it("reports a parent that never comes, and can skip it", () => {
    const b = nodeWith(["a"], { delivery: "causal", limits: { maxAttempts: 1 } });
    const missing = record(b, "missing");
    b.receive("a", { messages: [message("child", [message("gone")])] });
    b.tick(0);
    b.tick(10);
    expect(missing).toEqual([{ id: idOf(message("gone")), peer: "a" }]);
    expect(texts(b.skip(missing[0].id))).toEqual(["child"]);
  });

  it("does not acknowledge an orphan that it has no room for", () => {
    const b = nodeWith(["a"], { delivery: "causal", limits: { maxOrphansPerPeer: 1 } });
    const children = ["x", "y"].map((text) => message(text, [message("root")]));
    b.receive("a", { messages: children });
    expect(b.tick(0).get("a").acks).toEqual([idOf(children[0])]);
    expect(texts(b.receive("a", { messages: [message("root"), children[1]] }))).toEqual(["root", "x", "y"]);
  });
});

describe("MVDS subscriptions", () => {
  it("tell every listener what receive returns, even when one throws", () => {
    const b = nodeWith(["a"]);
    const heard = [];
    const stop = b.subscribe(() => {
      throw new Error("listener failed");
    });
    b.subscribe((delivery) => heard.push(delivery));
    expect(() => b.receive("a", { messages: [message("one")] })).toThrow("listener failed");
    stop();
    expect(b.receive("a", { messages: [message("two")] })).toEqual(heard.slice(1));
    expect(texts(heard)).toEqual(["one", "two"]);
  });

  it("refuse a group id or time that no peer would agree on", () => {
    expect(() => new MvdsNode().send("group", utf8("x"), { timestamp: 1 })).toThrow(/lower-case hex/);
    expect(() => new MvdsNode().send(GROUP, utf8("x"), { timestamp: 1.5 })).toThrow(/whole seconds/);
  });
});

describe("MVDS under 50% loss, repeats, reordering and restarts", () => {
  const member = fc.record({
    mode: fc.constantFrom("batch", "interactive"),
    delivery: fc.constantFrom("eventual", "causal"),
    numbering: fc.constantFrom("status", "draft"),
  });

  it("delivers each message exactly once, and after its parents in causal mode", () => {
    const property = fc.property(
      fc.integer(),
      fc.array(member, { minLength: 2, maxLength: 4 }),
      (seed, members) => {
        const random = seededRandom(seed);
        const ends = members.map((options, index) => ({
          ...options,
          name: `${index}`,
          store: new MemoryMvdsStore(),
          graph: new MemoryMvdsGraphStore(),
          log: [],
        }));
        // A line, so that most messages have to be passed on.
        const restart = (end, index) => {
          end.node = nodeWith(
            [ends[index - 1], ends[index + 1]].flatMap((peer) => peer?.name ?? []),
            end,
          );
        };
        ends.forEach(restart);
        const sent = [];
        let flying = [];
        const busy = () => flying.length > 0 || ends.some(({ node }) => node.nextEpoch !== undefined);
        for (let epoch = 0; epoch < 40 || busy(); epoch++) {
          for (const [index, end] of ends.entries()) {
            if (random() < 0.05) restart(end, index);
            if (epoch < 40 && random() < 0.3) {
              const id = say(end.node, `${end.name} ${epoch}`);
              // What the author had seen, which does not depend on the metadata under test.
              sent.push({ id, after: end.delivery === "causal" ? [...end.log] : [] });
              end.log.push(id);
            }
            for (const [to, payload] of end.node.tick(epoch)) {
              const bytes = encodeMvds(payload, end.numbering);
              const copies = random() < 0.5 ? 0 : random() < 0.3 ? 2 : 1;
              for (let copy = 0; copy < copies; copy++)
                flying.push({ from: end.name, to, bytes, at: epoch + random() * 8 });
            }
          }
          for (const { from, to, bytes } of flying.filter(({ at }) => at <= epoch)) {
            for (const { id, message } of ends[to].node.receive(from, decodeMvds(bytes))) {
              if (ends[to].delivery === "causal") {
                const earlier = [
                  ...(message.metadata?.parents ?? []),
                  ...sent.find((one) => one.id === id).after,
                ];
                expect(earlier.filter((parent) => !ends[to].log.includes(parent))).toEqual([]);
              }
              ends[to].log.push(id);
            }
          }
          flying = flying.filter(({ at }) => at > epoch);
        }
        for (const { log } of ends) expect(log.toSorted()).toEqual(sent.map(({ id }) => id).sort());
      },
    );
    fc.assert(property, { seed: 4, numRuns: 40 });
  });
});
