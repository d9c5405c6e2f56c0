import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { MAX_TEXT_LENGTH } from "../../src/chat/messages/text.js";
import { splitCommand } from "../../src/runtime/commands/words.js";
import { defuse, EVERYONE, fill, partsOf } from "../../src/runtime/text.js";

const visible = (text) => text.replaceAll("\u2060", "");

describe("users' text", () => {
  it("is left alone when it is harmless", () => {
    expect(defuse("hello @you! 0x00001")).toBe("hello @you! 0x00001");
  });

  it("cannot mention everyone or be a command, and looks the same", () => {
    const text = ` !ban ${EVERYONE}`;
    expect(defuse(text)).not.toContain(EVERYONE);
    expect(splitCommand(defuse(text))).toBeUndefined();
    expect(visible(defuse(text))).toBe(text);
  });

  it("gains no power in a template, which keeps its own", () => {
    expect(fill(`${EVERYONE} meet {name}`, { name: EVERYONE }).split(EVERYONE)).toHaveLength(2);
    expect(fill("@{name}", { name: "0x00001" })).not.toContain(EVERYONE);
    expect(splitCommand(fill("{name} joined", { name: "!ban" }))).toBeUndefined();
    expect(splitCommand(fill("!{name}", { name: "ban" }))).toBeUndefined();
    expect(fill("{a} {b} {constructor}", { a: "{b} $&", b: 2 })).toBe("{b} $& 2 {constructor}");
  });
});

describe("a long text", () => {
  it("is counted in code points", () => {
    expect(partsOf("😀".repeat(MAX_TEXT_LENGTH))).toHaveLength(1);
    expect(partsOf("😀".repeat(MAX_TEXT_LENGTH + 1))).toEqual(["😀".repeat(MAX_TEXT_LENGTH), "😀"]);
  });

  it("is cut after a line where it can be, and never inside an emoji", () => {
    const line = `${"word ".repeat(600)}\n`;
    expect(partsOf(line + line)).toEqual([line, line]);
    expect(partsOf(`${"a".repeat(MAX_TEXT_LENGTH - 1)}👩‍🚀`)[1]).toBe("👩‍🚀");
  });

  it("loses no word, and no part is too long, a command or a mention of everyone", () => {
    const piece = fc.tuple(fc.constantFrom("a", " ", "\n", "!x ", "😀", "\u0301", EVERYONE), fc.nat(3000));
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 6 }), (pieces) => {
        const text = pieces.map(([unit, count]) => unit.repeat(count)).join("");
        const parts = partsOf(text);
        expect(visible(parts.join("")).replace(/\s/g, "")).toBe(text.replace(/\s/g, ""));
        for (const part of parts) {
          expect([...part].length).toBeLessThanOrEqual(MAX_TEXT_LENGTH);
          expect(splitCommand(part)).toBeUndefined();
          expect(part.includes(EVERYONE)).toBe(false);
        }
      }),
      { seed: 3 },
    );
  });
});
