type Awaitable<T> = T | Promise<T>;

export type Cell = string | number | boolean | null;

/** Rows that a plugin shows in the admin console. Cells are shown as text. */
export interface ConsoleTable {
  readonly name: string;
  /** Default: the name. */
  readonly title?: string;
  /** Called at each look. The first row's fields are the columns. */
  rows(): Awaitable<readonly Readonly<Record<string, Cell>>[]>;
}

/** A file that a plugin lets admins fetch from the console. */
export interface ConsoleDownload {
  /** The file's name, such as `votes.csv`. */
  readonly name: string;
  readonly title?: string;
  readonly contentType: string;
  content(): Awaitable<string | Uint8Array>;
}

/** How a plugin appears in the admin console. Each call returns a function that withdraws the offer. */
export interface ConsoleOffers {
  table(table: ConsoleTable): () => void;
  /** `list` is called at each look, so the files on offer can change. */
  downloads(list: () => Awaitable<readonly ConsoleDownload[]>): () => void;
}
