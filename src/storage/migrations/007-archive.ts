import type { Migration } from "../database.js";

export const archive: Migration = {
  version: 7,
  sql: `SELECT 1`,
};
