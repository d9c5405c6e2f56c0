// Two clients open a private conversation from an intro bundle, and play three rounds.
import { Client } from "waku-steward";

const host = new Client();
await host.start();
const guest = new Client({ network: { peers: host.status().transport?.peers.slice(0, 1) ?? [] } });
await guest.start();

host.on("message", ({ chatId, text }) => {
  console.log(`host got: ${text}`);
  return host.conversations.sendMessage(chatId, text.replace("ping", "pong"));
});

const bundle = await host.conversations.createIntroBundle();
const { id } = await guest.conversations.newPrivateConversation(bundle.text, "ping 1");
for (let round = 1; round <= 3; round++) {
  if (round > 1) await guest.conversations.sendMessage(id, `ping ${round}`);
  console.log(`guest got: ${(await guest.next("message")).text}`);
}

await guest.stop();
await host.stop();
