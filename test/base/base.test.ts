import { describe, expect, it } from "vitest";
import { every } from "../../src/base/clock.js";
import { pack, unpack } from "../../src/base/json.js";
import { ManualClock } from "../../src/base/manual-clock.js";
import { decodeText } from "../../src/base/text.js";

describe("pack", () => {
  it("keeps bytes, bigints, dates, maps and sets", () => {
    const value = {
      bytes: Buffer.of(1),
      big: 10n ** 30n,
      at: new Date(5),
      map: new Map([["a", new Set([1n])]]),
    };
    expect(unpack(pack(value))).toEqual(value);
    expect(unpack(pack(undefined))).toBeUndefined();
  });

  it("does not let a user's key pass for a tag", () => {
    const value = { $steward: "bigint", value: "not a number" };
    expect(unpack(pack(value))).toEqual(value);
  });
});

describe("decodeText", () => {
  const text = "name: Café “Ü” €\n";
  const utf16 = Buffer.from(text, "utf16le");
  it.each([
    ["a byte-order mark and CRLF", Buffer.from(`\uFEFF${text.replace("\n", "\r\n")}`)],
    ["UTF-16", Buffer.concat([Buffer.of(0xff, 0xfe), utf16])],
    ["UTF-16 big-endian without a mark", Buffer.from(utf16).swap16()],
    ["Windows-1252", Buffer.from("name: Caf\xe9 \x93\xdc\x94 \x80\n", "latin1")],
  ])("reads %s", (_name, bytes) => expect(decodeText(bytes, "a.yaml")).toBe(text));

  it("refuses what is not text", () => {
    expect(() => decodeText(Buffer.of(0x50, 0x4b, 3, 4, 0, 0), "a.xlsx")).toThrow(
      "a.xlsx is not a text file",
    );
  });
});

describe("ManualClock", () => {
  it("runs timers at their times, late after a stall, and not for a jump", async () => {
    const clock = new ManualClock(0);
    const times = [];
    every(clock, 10, () => times.push(clock.now()));
    await clock.advance(25);
    await clock.stall(100);
    clock.jump(1000);
    await clock.advance(0);
    expect(times).toEqual([10, 20, 125]);
    await expect(clock.until(new Promise(() => {}), 50)).rejects.toThrow(/did not finish/);
  });
});
