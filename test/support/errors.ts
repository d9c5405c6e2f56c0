import { expect } from "vitest";

/** Matches an error with this code. */
export const code = (name) => expect.objectContaining({ code: name });
