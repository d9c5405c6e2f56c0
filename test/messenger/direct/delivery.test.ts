import { cpSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { toHex } from "../../../src/base/bytes.js";
import { DAY_MS, HOUR_MS, MINUTE_MS } from "../../../src/base/clock.js";
import { seededRandom } from "../../../src/base/random.js";
import { generateKeyPair } from "../../../src/crypto/keys.js";
import { openCore } from "../../../src/messenger/core.js";
import { MAX_ATTEMPTS } from "../../../src/messenger/direct/courier.js";
import { retireRatchets } from "../../../src/messenger/direct/restore.js";
import { DEFAULT_MVDS_LIMITS } from "../../../src/sync/mvds-options.js";
import { scratchFolder } from "../../support/folders.js";
import { cipherOf, directWorld } from "./world.js";

async function pair(world, options = {}) {
  const [ann, bob] = [await world.start(), await world.start(options)];
  ann.tell(bob, "hello");
  await world.clock.advance(0);
  bob.tell(ann, "hi");
  await world.clock.advance(0);
  return [ann, bob];
}

describe("direct delivery", () => {
  it("goes from plain DH through X3DH to the ratchet, and reports each acknowledgement", async () => {
    const world = directWorld();
    const [ann, bob] = [await world.start(), await world.start()];
    const first = ann.tell(bob, "one");
    await world.clock.advance(0);
    const second = ann.tell(bob, "two");
    await world.clock.advance(HOUR_MS);
    expect(bob.texts()).toEqual(["one", "two"]);
    expect(ann.delivered).toEqual([first, second]);
    expect(world.sentTo(bob).map(cipherOf)).toEqual(["dh", "ratchet"]);
    expect(world.sentTo(ann).map(cipherOf)).toEqual(["x3dh", "ratchet"]);
    expect(ann.count("mvds_messages") + ann.count("mvds_entries")).toBe(0);
  });

  it("carries a burst larger than it may keep, in order and in few envelopes", async () => {
    const world = directWorld();
    const [ann, bob] = await pair(world);
    const texts = Array.from(
      { length: DEFAULT_MVDS_LIMITS.maxOutgoingPerPeer + 10 },
      (_, index) => `burst ${index}`,
    );
    const before = world.sentTo(bob).length;
    for (const text of texts) ann.tell(bob, text);
    await world.clock.advance(0);
    expect(bob.texts().slice(1)).toEqual(texts);
    expect(world.sentTo(bob).length - before).toBeLessThan(texts.length / 100);
  });

  it("lets both sides start at once", async () => {
    const world = directWorld({ delayMs: 100 });
    const [ann, bob] = [await world.start(), await world.start()];
    ann.messenger.direct.noteBundles(bob.identity.id, bob.messenger.direct.bundles());
    bob.messenger.direct.noteBundles(ann.identity.id, ann.messenger.direct.bundles());
    for (const text of ["1", "2", "3"]) {
      ann.tell(bob, text);
      bob.tell(ann, text);
      await world.clock.advance(150);
    }
    await world.clock.advance(1000);
    expect([world.sentTo(ann)[0], world.sentTo(bob)[0]].map(cipherOf)).toEqual(["x3dh", "x3dh"]);
    expect([ann.count("sessions"), bob.count("sessions")]).toEqual([2, 2]);
    expect([ann.texts(), bob.texts()]).toEqual([
      ["1", "2", "3"],
      ["1", "2", "3"],
    ]);
    expect([ann.delivered.length, bob.delivered.length]).toEqual([3, 3]);
  });

  it("reaches every installation of a peer, a new one through its bundle answer", async () => {
    const world = directWorld();
    const { privateKey } = generateKeyPair();
    const [ann, phone] = await pair(world, { privateKey });
    await world.clock.advance(MINUTE_MS);
    const laptop = await world.start({ privateKey });
    ann.tell(phone, "before");
    await world.clock.advance(0);
    ann.tell(phone, "after");
    await world.clock.advance(0);
    expect(phone.texts()).toEqual(["hello", "before", "after"]);
    expect(laptop.texts()).toEqual(["after"]);
    expect([...world.sentTo(phone).at(-1).encryptedMessage.keys()].sort()).toEqual(
      [phone.installationId, laptop.installationId].sort(),
    );
  });

  it("starts a new session each day, and keeps few", async () => {
    const world = directWorld();
    const [ann, bob] = await pair(world);
    for (let day = 1; day <= 40; day++) {
      world.clock.jump(DAY_MS);
      ann.tell(bob, `day ${day}`);
      await world.clock.advance(0);
    }
    expect(bob.texts()).toHaveLength(41);
    expect(ann.delivered).toHaveLength(41);
    const preKeys = world.sentTo(ann).flatMap(({ encryptedMessage }) => [...encryptedMessage.values()]);
    expect(new Set(preKeys.map(({ drHeader }) => toHex(drHeader.id))).size).toBeGreaterThanOrEqual(40);
    expect(bob.count("sessions")).toBeLessThanOrEqual(12);
    expect(bob.count("pre_keys")).toBeLessThanOrEqual(33);
  });

  it("gives up on a peer that never answers, and keeps nothing", async () => {
    const world = directWorld();
    const ann = await world.start();
    const nobody = { identity: generateKeyPair() };
    ann.tell(nobody, "anyone?");
    await world.clock.advance(MINUTE_MS);
    for (let step = 0; step < 30; step++) await world.clock.stall(DAY_MS);
    expect(world.sentTo(nobody)).toHaveLength(MAX_ATTEMPTS);
    expect(ann.count("mvds_messages") + ann.count("mvds_entries")).toBe(0);
  });

  it("uses up no attempts while offline", async () => {
    const world = directWorld();
    const [ann, bob] = await pair(world);
    ann.transport.disconnect();
    await world.clock.advance(0);
    const before = world.sentTo(bob).length;
    ann.tell(bob, "patient");
    await world.clock.advance(HOUR_MS);
    expect(ann.messenger.outbox.status().waiting).toBe(1);
    ann.transport.reconnect();
    await world.clock.advance(HOUR_MS);
    expect(bob.texts()).toEqual(["hello", "patient"]);
    expect(world.sentTo(bob).length - before).toBe(1);
  });

  it("sends nothing of a transaction that was undone", async () => {
    const world = directWorld();
    const [ann, bob] = await pair(world);
    const undone = () => {
      ann.tell(bob, "never");
      throw new Error("undo");
    };
    expect(() => ann.db.transaction(undone)).toThrow("undo");
    await world.clock.advance(HOUR_MS);
    expect(bob.texts()).toEqual(["hello"]);
  });

  it.each([1, 2, 3])(
    "delivers exactly once when half is lost, with repeats, reordering and crashes (seed %i)",
    async (seed) => {
      const world = directWorld({ lose: 0.5, repeat: 0.3, jitterMs: 20_000 }, seed);
      const random = seededRandom(seed);
      const ends = [];
      for (const dataFolder of [scratchFolder(), scratchFolder()]) {
        ends.push({ dataFolder, core: await world.start({ dataFolder }), sent: [], got: [] });
      }
      for (let step = 0; step < 60; step++) {
        const [from, to] = random() < 0.5 ? ends : ends.toReversed();
        from.sent.push(`message ${step}`);
        from.core.tell(to.core, `message ${step}`);
        await world.clock.advance(random() * 10_000);
        if (random() < 0.15) {
          await to.core.close({ crash: true });
          to.got.push(...to.core.texts());
          to.core = await world.start({ dataFolder: to.dataFolder });
        }
      }
      await world.clock.advance(10 * MINUTE_MS);
      for (let step = 0; step < 20; step++) {
        await world.clock.stall(13 * HOUR_MS);
        await world.clock.advance(MINUTE_MS);
      }
      for (const [from, to] of [ends, ends.toReversed()]) {
        expect([...to.got, ...to.core.texts()].sort()).toEqual(from.sent.toSorted());
      }
    },
  );

  it("goes on after a restore from an old backup, and never uses a ratchet key twice", async () => {
    const world = directWorld();
    const dataFolder = scratchFolder();
    const backup = join(scratchFolder(), "copy");
    let [ann, bob] = await pair(world, { dataFolder });
    await bob.close();
    cpSync(dataFolder, backup, { recursive: true });
    bob = await world.start({ dataFolder });
    for (const text of ["a", "b", "c"]) {
      bob.tell(ann, text);
      await world.clock.advance(MINUTE_MS);
      ann.tell(bob, text);
      await world.clock.advance(MINUTE_MS);
    }
    await bob.close();
    ann.tell(bob, "while you were out");
    await world.clock.advance(MINUTE_MS);

    const restored = openCore({ dataFolder: backup, clock: world.clock });
    retireRatchets(restored.db);
    await restored.close();
    bob = await world.start({ dataFolder: backup });
    await world.clock.advance(MINUTE_MS);
    expect(bob.texts()).toEqual(["while you were out"]);
    bob.tell(ann, "back");
    await world.clock.advance(MINUTE_MS);
    expect(ann.texts()).toEqual(["hi", "a", "b", "c", "back"]);
    const keys = world
      .sentTo(ann)
      .flatMap(({ encryptedMessage }) => [...encryptedMessage.values()])
      .flatMap(({ drHeader }) => (drHeader ? [`${toHex(drHeader.key)} ${drHeader.n}`] : []));
    expect(new Set(keys).size).toBe(keys.length);
    expect(cipherOf(world.sentTo(ann).at(-1))).toBe("ratchet");
  });
});
