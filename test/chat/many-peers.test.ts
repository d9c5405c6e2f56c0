import { expect, it } from "vitest";
import { generateKeyPair } from "../../src/crypto/keys.js";
import { MAX_NEGOTIATED_TOPICS } from "../../src/messenger/direct/negotiated.js";
import { clientWorld } from "../support/clients.js";

it("a client with 5,000 contacts keeps 102 subscriptions, and still hears the last", {
  timeout: 300_000,
}, async () => {
  const { clock, start } = clientWorld();
  const bot = await start(undefined, { onDisk: true });
  const last = await start("The Last");
  const keys = [...Array.from({ length: 4999 }, () => generateKeyPair().id), last.id];
  expect(await bot.contacts.import(keys.join("\n"))).toMatchObject({ added: 5000 });
  await clock.advance(0);
  expect(bot.status().subscriptions).toBe(MAX_NEGOTIATED_TOPICS + 2);

  const again = await bot.restart();
  await last.chats.send(bot.id, "hello");
  await clock.advance(0);
  expect(again.status().subscriptions).toBe(MAX_NEGOTIATED_TOPICS + 2);
  expect(again.events("message")).toMatchObject([{ text: "hello" }]);
  expect(again.contacts.list("mutual")).toMatchObject([{ key: last.id }]);
});
