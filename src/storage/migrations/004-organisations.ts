import type { Migration } from "../database.js";

export const organisations: Migration = {
  version: 4,
  sql: `SELECT 1`,
};
