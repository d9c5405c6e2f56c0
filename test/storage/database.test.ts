import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it, vi } from "vitest";
import { Database } from "../../src/storage/database.js";
import { scratchFolder } from "../support/folders.js";

const ONE = { version: 1, sql: "CREATE TABLE notes (value)" };
const TWO = { version: 2, sql: "ALTER TABLE notes ADD COLUMN extra DEFAULT 7" };
const values = (db) => db.all("SELECT value FROM notes").map(({ value }) => value);
const add = (db, value) => db.run("INSERT INTO notes (value) VALUES (?)", value);
const scratchFile = () => join(scratchFolder(), "test.db");

describe("Database", () => {
  it("takes the values that would abort libsql, and gives blobs one type", () => {
    const db = new Database(":memory:", [ONE]);
    for (const value of [true, Uint8Array.of(1, 2), undefined, 2 ** 53 - 1]) add(db, value);
    expect(values(db)).toEqual([1, Buffer.of(1, 2), null, 2 ** 53 - 1]);
    expect(db.get("SELECT value FROM notes WHERE value = ?", Buffer.of(1, 2)).value).toEqual(Buffer.of(1, 2));
    expect(() => add(db, { an: "object" })).toThrow(/cannot store a value of type object/);
  });

  it("keeps the writes of the transactions that did not throw, however they nest", () => {
    const { steps } = fc.letrec((tie) => ({
      steps: fc.array(fc.oneof({ maxDepth: 4 }, fc.nat(), tie("call")), { maxLength: 3 }),
      call: fc.record({ steps: tie("steps"), throws: fc.boolean() }),
    }));
    const kept = (step) => (typeof step === "number" ? [step] : step.throws ? [] : step.steps.flatMap(kept));
    const db = new Database(":memory:", [ONE]);
    const take = (step) => {
      if (typeof step === "number") return add(db, step);
      const call = () =>
        db.transaction(() => {
          step.steps.forEach(take);
          if (step.throws) throw new Error("no");
        });
      return step.throws ? expect(call).toThrow(/^no$/) : call();
    };
    const holds = (program) => {
      db.run("DELETE FROM notes");
      program.forEach(take);
      expect(values(db)).toEqual(program.flatMap(kept));
    };
    fc.assert(fc.property(steps, holds), { seed: 1, numRuns: 1000 });
  });

  it("undoes only the transaction that threw, with its callbacks", async () => {
    const db = new Database(":memory:", [ONE]);
    const [kept, lost, undone] = [vi.fn(), vi.fn(), vi.fn()];
    db.transaction(() => {
      add(db, "outer");
      db.afterCommit(kept);
      const inner = () =>
        db.transaction(() => {
          db.transaction(() => db.onRollback(undone));
          add(db, "inner");
          db.afterCommit(lost);
          throw new Error("no");
        });
      expect(inner).toThrow("no");
    });
    expect(kept).not.toHaveBeenCalled();
    await db.saved();
    expect(values(db)).toEqual(["outer"]);
    expect([kept, lost, undone].map((callback) => callback.mock.calls.length)).toEqual([1, 0, 1]);
  });

  it("keeps whole turns through a crash", async () => {
    const path = scratchFile();
    const db = new Database(path, [ONE]);
    add(db, "first turn");
    await db.saved();
    add(db, "second turn");
    await Promise.resolve();
    add(db, "still the second turn");
    db.close({ discard: true });
    expect(() => values(db)).toThrow(/closed/);
    expect(values(new Database(path, [ONE]))).toEqual(["first turn"]);
  });

  it("migrates older data, and refuses newer data untouched", () => {
    const path = scratchFile();
    const old = new Database(path, [ONE]);
    add(old, "kept");
    old.close();
    const migrated = new Database(path, [ONE, TWO]);
    expect(migrated.all("SELECT * FROM notes")).toEqual([{ value: "kept", extra: 7 }]);
    migrated.close();
    const before = readFileSync(path);
    expect(() => new Database(path, [ONE])).toThrow(/data format 2.*reads up to 1/);
    expect(readFileSync(path).equals(before)).toBe(true);
  });

  it("names a damaged file", () => {
    const path = scratchFile();
    writeFileSync(path, "not a database, though long enough to have a header".repeat(100));
    expect(() => new Database(path, [ONE])).toThrow(expect.objectContaining({ code: "DATA_DAMAGED" }));
  });

  it("stops for good when the disk is full, and announces nothing that was not saved", async () => {
    const db = new Database(scratchFile(), [ONE]);
    const [failed, announced] = [vi.fn(), vi.fn()];
    db.onFailure(failed);
    db.get("PRAGMA max_page_count = 8");
    db.afterCommit(announced);
    expect(() => db.transaction(() => add(db, new Uint8Array(1_000_000)))).toThrow(/disk is full/);
    await expect(db.saved()).rejects.toThrow(/disk is full/);
    expect(() => add(db, "small")).toThrow(/disk is full/);
    expect(failed).toHaveBeenCalledOnce();
    expect(announced).not.toHaveBeenCalled();
  });
});
