import fc from "fast-check";
import protobuf from "protobufjs";
import { describe, expect, test } from "vitest";
import { fromHex, toHex, utf8 } from "../../src/base/bytes.js";
import { isStewardError } from "../../src/base/errors.js";
import { generateKeyPair } from "../../src/crypto/keys.js";
import {
  contentAddressOf,
  decodeLogPage,
  encodeLogPage,
  MAX_ENTRY_BYTES,
  MAX_PAGE_BYTES,
  openLogHead,
  signLogHead,
} from "../../src/sync/remote-log-format.js";
import { MemoryRemoteLogProgress, readRemoteLog } from "../../src/sync/remote-log-reader.js";
import { MemoryRemoteLogHost, MemoryRemoteLogStore } from "../../src/sync/remote-log-store.js";
import { RemoteLogWriter } from "../../src/sync/remote-log-writer.js";
import { encodeMvdsMessage, mvdsMessageId } from "../../src/wire/mvds.js";
import { fuzzRuns, mutationsOf, unlessRefused } from "../support/fuzz.js";

const LAYOUTS = ["replicated", "pointers", "linked"] as const;
const key = generateKeyPair();
const name = "log";
const note = (n) => ({ groupId: "0x01" as const, timestamp: n, body: utf8(`note ${n};`) });
const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const refusal = (message) => ({ code: "BAD_REMOTE_LOG", message: expect.stringMatching(message) });

function log(options = {}) {
  const host = new MemoryRemoteLogHost();
  const store = new MemoryRemoteLogStore();
  const open = () =>
    new RemoteLogWriter({ name, key, content: host, names: host, store, pageSize: 4, ...options });
  const writer = open();
  const write = (from, to) => {
    for (const n of range(from, to)) writer.append(note(n));
    return writer.publish();
  };
  return {
    host,
    store,
    writer,
    open,
    write,
    page: (index) => decodeLogPage(host.contents.get(store.addressOf(index))),
  };
}

function reader(host) {
  const held = new Map();
  const progress = new MemoryRemoteLogProgress();
  return {
    numbers: () => [...held.values()].sort((a, b) => a - b),
    read: (options = {}) =>
      readRemoteLog({
        name,
        writer: key.id,
        content: host,
        names: host,
        progress,
        has: (id) => held.has(id),
        onMessage: (message, { id }) => void held.set(id, message.timestamp),
        ...options,
      }),
  };
}

function copyOf(host) {
  const copy = new MemoryRemoteLogHost();
  for (const [address, content] of host.contents) copy.contents.set(address, content);
  copy.heads.set(name, host.heads.get(name));
  return copy;
}

/** A host whose signed head leads to these bytes. */
async function hostOf(page, pages = 1) {
  const host = new MemoryRemoteLogHost();
  await host.update(
    name,
    signLogHead(key, { name, sequence: 1, pages, newest: await host.add(page), location: "" }),
  );
  return host;
}

const serves = (host, n) =>
  [...host.contents.values()].some((bytes) => Buffer.from(bytes).includes(`note ${n};`));

test("a page has the specification's field numbers, as another protobuf library reads them", async () => {
  const { root } = protobuf.parse(`syntax = "proto3";
    message Page { repeated Pair pair = 1; bytes tail = 2; }
    message Pair { bytes remoteHash = 1; bytes localHash = 2; bytes data = 3; }`);
  const { host, store, write } = log({ layout: "pointers", inline: 1 });
  await write(0, 6);
  const type = root.lookupType("Page");
  expect(type.toObject(type.decode(host.contents.get(store.addressOf(1))))).toEqual({
    pair: [
      { localHash: fromHex(mvdsMessageId(note(5))), data: encodeMvdsMessage(note(5)) },
      {
        localHash: fromHex(mvdsMessageId(note(4))),
        remoteHash: fromHex(contentAddressOf(encodeMvdsMessage(note(4)))),
      },
    ],
    tail: fromHex(store.addressOf(0)),
  });
});

test("each layout has its own shape", async () => {
  const shapes = [];
  for (const layout of LAYOUTS) {
    const { host, store, write, page } = log({ layout });
    await write(0, 8);
    shapes.push([store.pages, page(0).pairs.length, "data" in page(0).pairs[0], host.contents.size]);
  }
  expect(shapes).toEqual([
    [2, 4, true, 2],
    [2, 4, false, 10],
    [8, 1, false, 16],
  ]);
});

describe.each(LAYOUTS)("in the %s layout", (layout) => {
  test("a reader gets everything, and later stops at the first page that it knows", async () => {
    const { host, write } = log({ layout });
    const { read, numbers } = reader(host);
    await write(0, 20);
    await read();
    expect(await read()).toMatchObject({ pagesFetched: 0, messages: 0 });
    await write(20, 21);
    expect(await read()).toMatchObject({ pagesFetched: 1, messages: 1 });
    expect(numbers()).toEqual(range(0, 21));
  });

  test("a removed message is in no file, and the rest are still read", async () => {
    const { host, write, writer } = log({ layout });
    await write(0, 10);
    expect(serves(host, 0)).toBe(true);
    writer.remove(mvdsMessageId(note(0)));
    await writer.publish();
    const { read, numbers } = reader(host);
    await read();
    expect([serves(host, 0), numbers()]).toEqual([false, range(1, 10)]);
  });

  test("a writer that dies at any step leaves a whole log, and its next run finishes the work", async () => {
    for (let fatal = 1, died = true; died; fatal++) {
      const { host, write, writer, open } = log({ layout });
      await write(0, 6);
      let steps = 0;
      for (const method of ["add", "update", "remove"]) {
        const real = host[method].bind(host);
        host[method] = (...values) =>
          ++steps === fatal ? Promise.reject(new Error("died")) : real(...values);
      }
      writer.remove(mvdsMessageId(note(1)));
      died = await write(6, 9).then(
        () => false,
        () => true,
      );
      const meanwhile = reader(host);
      await meanwhile.read();
      expect([range(0, 6), [0, ...range(2, 9)]]).toContainEqual(meanwhile.numbers());
      steps = fatal;
      await open().publish();
      const after = reader(host);
      await after.read();
      expect([after.numbers(), serves(host, 1)]).toEqual([[0, ...range(2, 9)], false]);
    }
  });

  test("whatever is appended, removed and lost on the way, a reader ends with what is served", async () => {
    const step = fc.tuple(fc.constantFrom("append", "append", "remove", "publish", "read"), fc.nat(12));
    await fc.assert(
      fc.asyncProperty(fc.array(step, { maxLength: 60, size: "max" }), async (steps) => {
        const { host, writer } = log({ layout, pageSize: 2, inline: 1 });
        const { read, numbers } = reader(host);
        const live = new Set<number>();
        await writer.publish();
        for (const [index, [action, n]] of steps.entries()) {
          if (action === "append") live.add(index) && writer.append(note(index));
          if (action === "remove") live.delete(n) && writer.remove(mvdsMessageId(note(n)));
          if (action === "publish") await writer.publish();
          let left = n;
          const content = { get: (address) => (left-- > 0 ? host.get(address) : Promise.resolve(undefined)) };
          if (action === "read")
            await read({ content }).catch((error) => expect(error).toMatchObject(refusal(/missing/)));
        }
        await writer.publish();
        await read();
        expect(numbers()).toEqual(expect.arrayContaining([...live]));
        expect(range(0, steps.length).filter((n) => serves(host, n))).toEqual([...live]);
      }),
      fuzzRuns(40),
    );
  });
});

describe("a writer", () => {
  test("leaves out ephemeral and repeated messages, and refuses a huge one", async () => {
    const { writer, store } = log();
    writer.append(note(1));
    writer.append(note(1));
    writer.append({ ...note(2), metadata: { parents: [], ephemeral: true } });
    expect(() => writer.append({ ...note(3), body: Buffer.alloc(MAX_ENTRY_BYTES) })).toThrow(/at most/);
    expect(store.sizeOf(0).count).toBe(1);
  });

  test("keeps pages of large messages under the readers' limit", async () => {
    const { writer, host } = log();
    for (const n of range(0, 4)) writer.append({ ...note(n), body: Buffer.alloc(MAX_ENTRY_BYTES - 100) });
    await writer.publish();
    expect(await reader(host).read()).toMatchObject({ messages: 4, pagesFetched: 4 });
  });

  test("signs no new head when nothing has changed", async () => {
    const { write } = log();
    const first = await write(0, 3);
    expect(await write(3, 3)).toEqual(first);
    expect((await write(3, 4)).head.sequence).toBe(first.head.sequence + 1);
  });

  test("writes everything again when its files have gone", async () => {
    const { host, write, writer } = log();
    await write(0, 9);
    host.contents.clear();
    host.heads.clear();
    await writer.publish();
    expect((await reader(host).read()).messages).toBe(9);
  });

  test("that has lost its memory erases nothing, and goes on once it has adopted the log", async () => {
    const { host, write } = log();
    await write(0, 9);
    const writer = new RemoteLogWriter({ name, key, content: host, names: host });
    writer.append(note(9));
    await expect(writer.publish()).rejects.toMatchObject(refusal(/ahead of this writer/));
    expect(await writer.adopt()).toBe(true);
    await writer.publish();
    expect(await reader(host).read()).toMatchObject({ messages: 10, head: { sequence: 2 } });
  });
});

describe("a reader", () => {
  test.each([
    ["missing", undefined, /Page 2 of 3 .* is missing/],
    ["corrupt", utf8("other bytes"), /Page 2 of 3 .* does not match its hash/],
    ["oversized", Buffer.alloc(MAX_PAGE_BYTES + 1), /Page 2 of 3 .* larger than the limit/],
  ])("names a %s page, keeps what it read, and goes on from there later", async (_, served, message) => {
    const { host, store, write } = log();
    await write(0, 12);
    const { read, numbers } = reader(host);
    const content = { get: async (address) => (address === store.addressOf(1) ? served : host.get(address)) };
    await expect(read({ content })).rejects.toMatchObject(refusal(message));
    expect(numbers()).toEqual(range(8, 12));
    expect(await read()).toMatchObject({ pagesFetched: 2 });
    expect(numbers()).toEqual(range(0, 12));
  });

  test("refuses a page that names itself, and a chain longer or shorter than its head says", async () => {
    const { host, store, write } = log();
    const { head } = await write(0, 12);
    const looping = { get: async (address) => encodeLogPage({ pairs: [], tail: address }) };
    await expect(reader(host).read({ content: looping })).rejects.toMatchObject(refusal(/corrupt/));
    for (const [pages, message] of [
      [store.pages - 1, /loops or never ends/],
      [store.pages + 1, /promises 1 more/],
    ] as const) {
      await host.update(name, signLogHead(key, { ...head, pages }));
      await expect(reader(host).read()).rejects.toMatchObject(refusal(message));
    }
  });

  test("refuses a message under another's id", async () => {
    const pairs = [{ id: mvdsMessageId(note(1)), data: encodeMvdsMessage(note(2)) }];
    const host = await hostOf(encodeLogPage({ pairs, tail: undefined }));
    await expect(reader(host).read()).rejects.toMatchObject(refusal(/does not match its id/));
  });

  test("refuses a head by another key, for another log, or older than one that it has read", async () => {
    const { host, write } = log();
    const { head } = await write(0, 3);
    const stale = copyOf(host);
    await write(3, 5);
    const { read } = reader(host);
    await read();
    await expect(read({ content: stale, names: stale })).rejects.toMatchObject(refusal(/rolled back/));
    await host.update(name, signLogHead(generateKeyPair(), { ...head, sequence: 9 }));
    await expect(read()).rejects.toMatchObject(refusal(/not signed by the log's writer/));
    await host.update(name, signLogHead(key, { ...head, sequence: 9, name: "other" }));
    await expect(read()).rejects.toMatchObject(refusal(/another log/));
  });

  test("takes an announced head over a cached one, and says when a mirror lags behind it", async () => {
    const { host, write } = log();
    await write(0, 3);
    const stale = copyOf(host);
    const { signed: announced } = await write(3, 5);
    expect(await reader(host).read({ names: stale, announced })).toMatchObject({
      messages: 5,
      behind: false,
    });
    expect(await reader(stale).read({ announced })).toMatchObject({ messages: 3, behind: true });
  });

  test("starts over when the writer replaces the pages under it", async () => {
    const { host, write, writer } = log();
    await write(0, 12);
    let fetches = 0;
    const get = async (address) => {
      if (++fetches === 2) writer.remove(mvdsMessageId(note(0))) && (await writer.publish());
      return host.get(address);
    };
    const { read, numbers } = reader(host);
    await read({ content: { get } });
    expect(numbers()).toEqual(range(1, 12));
  });
});

describe("fuzzing", () => {
  test("a changed head is refused, or says the same", async () => {
    const { head, signed } = await log({ location: "https://example.org/" }).write(0, 5);
    fc.assert(
      fc.property(mutationsOf([signed]), (bytes) => {
        expect([head, undefined]).toContainEqual(
          unlessRefused(() => openLogHead(bytes, name, key.id), "BAD_REMOTE_LOG"),
        );
      }),
      fuzzRuns(1000),
    );
  });

  test("a changed page, even under a good signature, gives only true messages or a refusal", async () => {
    const { host, write } = log({ layout: "pointers", inline: 2 });
    const { head } = await write(0, 4);
    await fc.assert(
      fc.asyncProperty(mutationsOf([host.contents.get(head.newest)]), async (page) => {
        const changed = await hostOf(page);
        for (const content of host.contents.values()) await changed.add(content);
        const onMessage = ({ timestamp, body }) => expect(toHex(body)).toBe(toHex(note(timestamp).body));
        await reader(changed)
          .read({ onMessage })
          .catch((error) => isStewardError(error, "BAD_REMOTE_LOG") || Promise.reject(error));
      }),
      fuzzRuns(1000),
    );
  });
});
