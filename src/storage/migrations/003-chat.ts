import type { Migration } from "../database.js";

export const chat: Migration = {
  version: 3,
  sql: `SELECT 1`,
};
