import { describe, expect, test } from "vitest";
import { definePlugin } from "waku-steward";
import { startWorld } from "../support/world.js";

describe("store", () => {
  test("keeps rich data through a restart, and gains the defaults of a newer version", async () => {
    const world = await startWorld();
    const rich = { big: 2n ** 70n, when: new Date(5), tags: new Set(["a"]), byKey: new Map([["k", 1]]) };
    await world.bot.store({}).update((data) => Object.assign(data, rich));
    await world.restart();
    expect(world.bot.store({ big: 0n, added: [] }).data).toEqual({ ...rich, added: [] });
  });

  test("write saves a direct change, and read drops one", async () => {
    const world = await startWorld();
    const store = world.bot.store({ n: 0 });
    store.data.n = 1;
    await store.write();
    store.data.n = 2;
    await store.read();
    expect(store.data.n).toBe(1);
    await world.restart();
    expect(world.bot.store({ n: 0 }).data.n).toBe(1);
  });

  test("an update that throws or awaits changes nothing", async () => {
    const store = (await startWorld()).bot.store({ n: 0 });
    const failing = (data) => {
      data.n = 1;
      throw new Error("no");
    };
    await expect(store.update(failing)).rejects.toThrow("no");
    await expect(store.update(async (data) => data.n++)).rejects.toThrow("does not await");
    expect(store.data.n).toBe(0);
  });
});

describe("collection", () => {
  test("gets, updates, lists by prefix, pages and clears", async () => {
    const world = await startWorld();
    let notes = world.bot.collection("notes");
    for (const key of ["b 2", "a 1", "b 1", "b 😀", "c"]) notes.set(key, { key });
    expect(notes.update("n", (n = 0) => n + 1)).toBe(1);
    await world.restart();
    notes = world.bot.collection("notes");
    expect([notes.get("c"), notes.get("d"), notes.has("n")]).toEqual([{ key: "c" }, undefined, true]);
    expect(notes.keys({ prefix: "b " })).toEqual(["b 1", "b 2", "b 😀"]);
    expect(notes.entries({ after: "b 1", limit: 1 })).toEqual([["b 2", { key: "b 2" }]]);
    expect(notes.keys({ after: "b 1", reverse: true })).toEqual(["a 1"]);
    expect([notes.delete("c"), notes.delete("c")]).toEqual([true, false]);
    expect([notes.clear({ prefix: "b" }), notes.count()]).toEqual([3, 2]);
  });

  test("any text is a key and comes back as it went in", async () => {
    const notes = (await startWorld()).bot.collection("notes");
    const keys = [
      "",
      "\0",
      "\0x",
      "\u0001",
      "\u0001\u0001",
      "%",
      "'; DROP TABLE x",
      "__proto__",
      "1",
      "01",
      "\ud800",
    ];
    for (const key of keys) notes.set(key, key);
    expect(keys.map((key) => notes.get(key))).toEqual(keys);
    expect(notes.keys().slice(0, 5)).toEqual(keys.slice(0, 5));
    expect(notes.count({ prefix: "%" })).toBe(1);
  });

  test("what cannot be stored is refused", async () => {
    const notes = (await startWorld()).bot.collection("notes");
    expect(() => notes.set(7, 1)).toThrow("a value of type number");
    expect(() => notes.set("k".repeat(1025), 1)).toThrow("1025 characters");
    expect(() => notes.set("k", undefined)).toThrow("call delete()");
    expect(() => notes.update("k", async () => 1)).toThrow("plain data");
  });
});

test("each plugin has its own state", async () => {
  const counting = (name) =>
    definePlugin({
      name,
      setup(bot) {
        const store = bot.store({ n: 0 });
        bot.command(name, async (ctx) =>
          ctx.reply(
            `${await store.update((data) => ++data.n)} ${bot.collection("c").update("k", (n = 0) => n + 1)}`,
          ),
        );
      },
    });
  const world = await startWorld({ prepare: (bot) => bot.install(counting("one")).install(counting("two")) });
  const visitor = await world.person("Visitor");
  await visitor.say("!one");
  expect([await visitor.ask("!one"), await visitor.ask("!two")]).toEqual([["2 2"], ["1 1"]]);
});

test("a transaction that throws undoes its writes, jobs and sends", async () => {
  const world = await startWorld();
  const { bot } = world;
  const visitor = await world.person("Visitor");
  const [store, notes, job] = [bot.store({ n: 0 }), bot.collection("notes"), bot.job("later", () => {})];
  const work = () => {
    void store.update((data) => data.n++);
    notes.set("k", 1);
    job.after("1m");
    void bot.send(visitor.id, "never");
    throw new Error("undo");
  };
  expect(() => bot.transaction(work)).toThrow("undo");
  await world.advance("1s");
  expect([store.data.n, notes.count(), job.pending(), visitor.heard()]).toEqual([0, 0, [], []]);
});
