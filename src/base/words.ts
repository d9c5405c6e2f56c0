// Numbers and times, as they are written for a person.

/** `1 member`, `5,000 members`. */
export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ",")} ${count === 1 ? noun : plural}`;
}

/** `2026-01-31 09:05`, in this computer's time zone. */
export function localTime(atMs: number): string {
  const shifted = new Date(atMs - new Date(atMs).getTimezoneOffset() * 60_000);
  return Number.isNaN(shifted.getTime()) ? "?" : shifted.toISOString().slice(0, 16).replace("T", " ");
}
