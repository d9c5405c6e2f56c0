import type { Migration } from "../database.js";

export const admin: Migration = {
  version: 8,
  sql: `SELECT 1`,
};
