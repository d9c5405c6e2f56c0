export const MIN_DISPLAY_NAME_LENGTH = 5;
const MAX_DISPLAY_NAME_LENGTH = 24;

const NOT_ASCII_NAME = /[^A-Za-z0-9_ -]/u;
const NOT_UNICODE_NAME = /[^\p{L}\p{M}\p{N}_\t\n\f\r -]/u;

/**
 * Why Status apps would drop every message that carries this display name, as the end of a sentence that starts
 * with the name; undefined when they accept it, as they do an empty one.
 *
 * By default the name must suit every app. With `unicode`, only those of 2026, which is the rule for names received.
 * Apps also refuse their own generated aliases (two adjectives and an animal), which this does not detect.
 */
export function displayNameProblem(name: string, { unicode = false } = {}): string | undefined {
  const trimmed = name.trim();
  if (trimmed === "") return undefined;
  const stray = (unicode ? NOT_UNICODE_NAME : NOT_ASCII_NAME).exec(trimmed)?.[0];
  if (stray !== undefined) {
    const letters = unicode ? "letters" : "ASCII letters";
    return `holds ${JSON.stringify(stray)}, and Status allows only ${letters}, digits, spaces, _ and -`;
  }
  const { length } = [...trimmed];
  if (length < MIN_DISPLAY_NAME_LENGTH || length > MAX_DISPLAY_NAME_LENGTH) {
    return `has ${length} characters, and Status needs ${MIN_DISPLAY_NAME_LENGTH} to ${MAX_DISPLAY_NAME_LENGTH}`;
  }
  if (/[_-]eth$/.test(trimmed)) return `ends in "${trimmed.slice(-4)}", which Status keeps for ENS names`;
  return undefined;
}
