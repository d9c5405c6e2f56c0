import type { Migration } from "../database.js";

export const conversations: Migration = {
  version: 5,
  sql: `SELECT 1`,
};
