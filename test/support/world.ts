import { onTestFinished } from "vitest";
import { testBot } from "waku-steward/testing";

/** `testBot`, stopped when the current test ends. */
export const startWorld = (async (...given) => {
  const world = await testBot(...given);
  onTestFinished(() => world.stop());
  return world;
}) as typeof testBot;
