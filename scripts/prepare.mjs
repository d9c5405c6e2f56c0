// npm also runs this for each install in a project that links to this clone. A build empties dist under
// the bots that are running from it, so a fresh one is left alone.
import { isStale } from "./paths.mjs";

if (isStale()) await import("./build.mjs");
