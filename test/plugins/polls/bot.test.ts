import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Client } from "waku-steward";
import { ROOT, startSteward } from "../../support/cli.js";
import { scratchFolder } from "../../support/folders.js";
import { countsIn } from "./world.js";

const CONFIG = join(ROOT, "bots/polls/steward.yaml");

test("the ready bot runs a poll for a client over real sockets, and its admin API shows and exports it", async () => {
  const data = scratchFolder();
  const args = ["run", "--config", CONFIG, "--data", data, "--port", "0", "--admin-port", "0", "--json"];
  const { peers, admin, organisations } = await startSteward(args).ready;
  const client = new Client({ network: { peers: peers.slice(0, 1) } });
  onTestFinished(() => client.stop());
  const heard = [];
  client.on("message", ({ text }) => heard.push(text));
  await client.start();
  const forum = await client.organisations.join(organisations[0].link);
  await forum.joined();
  for (const text of ["!poll Lunch? | Pizza | Sushi", "!vote sushi", "!close"])
    await forum.send("polls", text);
  await vi.waitFor(() => expect(heard.at(-1)).toMatch(/^Poll #1 has closed/), { timeout: 90_000 });
  expect(countsIn(heard.at(-1))).toEqual({ Pizza: "0", Sushi: "1" });

  const headers = { authorization: `Bearer ${readFileSync(join(data, "admin-token"), "utf8").trim()}` };
  const [poll] = (await (await fetch(`${admin}/api/polls`, { headers })).json()).items;
  expect(poll).toMatchObject({
    state: "closed",
    answers: [{ share: 0 }, { text: "Sushi", total: "1", share: 1 }],
  });
  const file = await fetch(`${admin}/api/plugin-file?plugin=polls&name=poll-${poll.key}.csv`, { headers });
  expect(await file.text()).toContain("1,Lunch?,Sushi,1");
});
