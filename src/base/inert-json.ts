/** What JSON leaves raw and a terminal acts on: DEL, the C1 controls, line separators and direction overrides. */
const ACTIVE = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

/** JSON text with the same value, which is safe to show in a terminal. */
export function inertJson(json: string): string {
  return json.replace(ACTIVE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
