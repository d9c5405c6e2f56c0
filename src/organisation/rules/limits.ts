import { DAY_MS } from "../../base/clock.js";

/** The most members of an organisation. Each costs 140 bytes in every description. */
export const MAX_MEMBERS = 10_000;
/** The most entries in all member lists of one description. A channel with its own list counts each member again. */
const MAX_LISTINGS = 60_000;
export const MAX_CHANNELS = 200;
export const MAX_IMAGE_BYTES = 256 * 1024;
/** How many accounts one person may reveal. */
export const MAX_ACCOUNTS = 20;
export const GRANT_LIFETIME_MS = 7 * DAY_MS;
/** A request made longer ago than this is ignored, as Status apps have given it up. */
export const MAX_REQUEST_AGE_MS = 7 * DAY_MS;

/** What a Status app lets an owner write, in characters. */
export const MAX_TEXT = { name: 30, description: 140, intro: 1400, outro: 80 } as const;

/** How many members an organisation can have when `lists` of its channels have their own member list. */
export function memberLimit(lists: number): number {
  return Math.min(MAX_MEMBERS, Math.floor(MAX_LISTINGS / (1 + lists)));
}
