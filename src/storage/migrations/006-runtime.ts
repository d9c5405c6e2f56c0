import type { Migration } from "../database.js";

export const runtime: Migration = {
  version: 6,
  sql: `SELECT 1`,
};
