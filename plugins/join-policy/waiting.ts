import {
  isStewardError,
  type JoinRequestInfo,
  type Organisation,
  type PublicKey,
  parsePublicKey,
} from "waku-steward";

const PAGE = 500;

function requestsOf(organisation: Organisation): JoinRequestInfo[] {
  const all: JoinRequestInfo[] = [];
  for (;;) {
    const { items } = organisation.requests({ offset: all.length, limit: PAGE });
    if (items.length === 0) return all;
    all.push(...items);
  }
}

function keyIn(text: string): PublicKey | undefined {
  try {
    return parsePublicKey(text);
  } catch (error) {
    if (isStewardError(error)) return undefined;
    throw error;
  }
}

/** The requests that an admin means by a key, a name or `all`; or why there are none to act on. */
export function waiting(
  organisations: readonly Organisation[],
  who: string,
): { organisation: Organisation; keys: PublicKey[] }[] | string {
  // A key copied from the list may bring its backticks along.
  const key = keyIn(who.replaceAll("`", ""));
  const name = who.replace(/^@/, "").toLowerCase();
  const everyone = name === "all";
  const means = (request: JoinRequestInfo): boolean => {
    if (everyone) return request.state === "waiting";
    return key ? request.applicant === key : request.name.toLowerCase() === name;
  };
  const found = organisations
    .map((organisation) => ({
      organisation,
      keys: [
        ...new Set(
          requestsOf(organisation)
            .filter(means)
            .map(({ applicant }) => applicant),
        ),
      ],
    }))
    .filter(({ keys }) => keys.length > 0);
  const people = new Set(found.flatMap(({ keys }) => keys));
  if (people.size === 0) return "No such request is waiting.";
  // Anyone can take any name, so a shared one must not let a stranger in.
  if (people.size > 1 && !everyone)
    return `${people.size} people go by that name. Give the key from \`!requests\`.`;
  return found;
}
