import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, startNode } from "../support/cli.js";

test("the remote-log example reads from the web what Store does not have", async () => {
  const { code, stdout, stderr } = await startNode([join(ROOT, "dist", "examples", "remote-log.js")]).exited;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(stdout).toMatch(/offline\.\nStore has 0 messages\.\nRead 3 messages from .*, and 1 stays sealed/);
  expect(stdout).toMatch(/We met in spring\nA second read fetches 0 pages/);
  expect(stdout).not.toMatch(/under the mat|another chat/);
});
