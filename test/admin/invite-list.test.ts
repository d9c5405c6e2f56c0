import { describe, expect, it } from "vitest";
import { readInviteList } from "../../src/admin/invite-list.js";
import { toHex } from "../../src/base/bytes.js";
import { compress, keyPairFrom } from "../../src/crypto/keys.js";
import { chatKeyOf } from "../../src/wire/key-forms.js";
import { userLink } from "../../src/wire/links.js";

const keys = ["11", "22", "33"].map((byte) => keyPairFrom(byte.repeat(32)).id);
const [a, b, c] = keys.map(chatKeyOf);
const read = (content, column = undefined) => readInviteList(Buffer.from(content), "list.csv", column);
const keysIn = (content, column = undefined) => read(content, column).people.map(({ key }) => key);

describe("an invitation list", () => {
  const sheet = `Name,Chat key\r\n"Müller, A",${a}\r\nB,${b}\r\nC,${c}\r\n`;
  it.each([
    [
      "a key a line, in each form",
      `${keys[0]}\n${toHex(compress(keys[1])).toUpperCase()}\n${userLink(keys[2])}`,
    ],
    ["text with names, bullets and comments", `# guests\n- Ann <${a}>\n\n@${b}  # from the fair\n3. ${c}.\n`],
    ["one line of keys", `${a}, ${b}, ${c}`],
    ["a sheet with a byte-order mark", `\uFEFF${sheet}`],
    ["a sheet in Windows-1252", Buffer.from(sheet, "latin1")],
    ["Excel's Unicode text", Buffer.from(`\uFEFFName\tKey\r\nA\t${a}\r\nB\t${b}\r\nC\t${c}\r\n`, "utf16le")],
    ["semicolons, and commas in names", `Name;Schlüssel\nM, A, Dr;${a}\nB;${b}\nC, D;${c}\n`],
    ["a declared delimiter", `sep=;\nName;Key\nA;${a}\nB;${b}\nC;${c}\n`],
    [
      "a title, empty rows and a note of two lines",
      `Guests,,\n,,\n#,Key,Note\n1,${a},"x\ny"\n,,\n2,${b},\n3,${c},`,
    ],
    ["keys guarded as text", `key\n="${a}"\n'${b}\n \u200b${c}\u00a0\n`],
    ["wallets beside the keys", `0x${"ab".repeat(20)},${a}\n,${b}\n,${c}`],
    ["two forms of each key", `key,chat key\n${keys[0]},${a}\n${keys[1]},${b}\n${keys[2]},${c}`],
    ["a second column of other keys", `Invited by,Key\n${c},${a}\n${c},${b}\n${a},${c}`],
    ["two files joined", `key\n${a}\n\uFEFFkey\n${b}\n${c}`],
  ])("is read from %s", (_name, content) => expect(keysIn(content)).toEqual(keys));

  it("says what it passed over", () => {
    expect(read(`Spring guests\n${a}\n${b}\n${keys[0]}\n`)).toEqual({
      people: [
        { key: keys[0], line: 2 },
        { key: keys[1], line: 3 },
      ],
      remarks: [
        "Line 1 of list.csv: taken for a title or heading.",
        "Line 4 of list.csv: the same person as an earlier line.",
      ],
    });
  });

  it("leaves out a key that is commented out", () => {
    expect(keysIn(`${a}\n# ${b}\n#${c}\n`)).toEqual([keys[0]]);
  });

  it("asks which column is meant, and takes a heading or a number", () => {
    const content = `Guest,Host\n${a},${c}\n${b},${c}\n`;
    expect(() => read(content)).toThrow(
      "different keys in columns 1 and 2 of line 2. Choose one with --column",
    );
    expect(keysIn(content, "guest")).toEqual(keys.slice(0, 2));
    expect(keysIn(content, "2")).toEqual([keys[2]]);
    expect(() => read(content, "Visitor")).toThrow('no column headed "Visitor"');
  });

  it.each([
    [
      "a damaged first key, which is no heading",
      `${a.slice(0, -3)}\n${b}`,
      "Line 1: That chat key is damaged",
    ],
    [
      "rows without a key",
      `name,key\nA,\n"B\nB",${b}\nC,soon`,
      "2 bad rows. Lines 2, 5: There is no key in column 2",
    ],
    ["a wallet", `${a}\n0x${"ab".repeat(20)}`, "Line 2: That is a wallet address"],
    ["a rounded number", `${a}\n4.1E+128`, "Line 2: The spreadsheet has turned the key into a number"],
    ["two keys in a cell", `${a}\n${b} ${c}`, "Line 2: There is more than one key"],
    ["an open quotation mark", `A,${a}\n"B,${b}\nC,${c}`, "not closed, on line 2"],
    ["a workbook", "PK\u0003\u0004\u0014\u0000", "Save it as CSV"],
    ["names alone", "Ann\nBen\n", "holds no key"],
    ["nothing", "", "holds no key"],
  ])("is refused whole for %s", (_name, content, message) => expect(() => read(content)).toThrow(message));

  it("does not repeat a private key that was listed by mistake", () => {
    const secret = "5e".repeat(32);
    expect(() => read(`${a}\n${secret}`)).toThrow(
      /^(?!.*5e5e).*Line 2: That has the length of a private key/,
    );
  });
});
