import type { Migration } from "../database.js";

export const direct: Migration = {
  version: 2,
  sql: `SELECT 1`,
};
