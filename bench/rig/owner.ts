/** A running program that owns one organisation with one channel, and lets in whoever asks. */
export interface Owner {
  readonly pid: number;
  readonly organisationId: string;
  readonly chatId: string;
  /** The most messages a second that may be sent to it, if it loses some of a burst. */
  readonly pace?: number;
}

export type Mode = "relay" | "light";

export const MODES: readonly Mode[] = ["relay", "light"];
