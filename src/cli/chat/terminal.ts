import {
  clearScreenDown,
  createInterface,
  cursorTo,
  type Interface,
  type Key,
  moveCursor,
} from "node:readline";
import stringWidth from "string-width";
import type { ProgressDisplay } from "../progress.js";

const HISTORY_LINES = 200;

/** The lines that could finish `line`. */
export type Completer = (line: string) => string[];

/** Where the chat reads and writes. Callers make their text printable. */
export interface Terminal extends ProgressDisplay {
  /** Whether a person is typing, rather than a pipe. */
  readonly interactive: boolean;
  /** What is entered, in order, until the input ends. Lines wait here until they are asked for. */
  readonly lines: AsyncIterator<string>;
  /** Writes above the input line. */
  show(...lines: string[]): void;
  setPrompt(prompt: string): void;
  close(): void;
}

/** Lines from standard input; with a line editor when both ends are a terminal, unless `plain`. */
export function openTerminal(complete: Completer, { plain }: { plain: boolean }): Terminal {
  const { stdin, stdout, stderr, env } = process;
  if (!plain && stdin.isTTY && stdout.isTTY && env.TERM !== "dumb") return new LineEditor(complete);
  const reader = createInterface({ input: stdin, terminal: false, crlfDelay: Number.POSITIVE_INFINITY });
  return {
    interactive: stdin.isTTY === true,
    redraws: false,
    lines: reader[Symbol.asyncIterator](),
    show: (...shown) => void stdout.write(shown.map((line) => `${line}\n`).join("")),
    progress: (text) => void (text && stderr.write(`${text}\n`)),
    setPrompt() {},
    close: () => reader.close(),
  };
}

/** Keeps what is being typed whole, at the bottom, while messages arrive above it. */
class LineEditor implements Terminal {
  readonly interactive = true;
  readonly redraws = true;
  readonly lines: AsyncIterator<string>;
  readonly #editor: Interface;
  #prompt = "> ";
  #progress: string | undefined;
  #closed = false;

  constructor(complete: Completer) {
    this.#editor = createInterface({
      input: process.stdin,
      output: process.stdout,
      prompt: this.#prompt,
      historySize: HISTORY_LINES,
      completer: (line: string) => [complete(line), line],
    });
    this.lines = this.#editor[Symbol.asyncIterator]();
    mendPasting(this.#editor);
    this.#editor.on("line", (line) => {
      // The line comes back as a message, so what was typed goes.
      const typed = this.#editor.getPrompt() + line;
      this.#erase(rowsOf(typed));
      this.#draw();
    });
    // In raw mode, Ctrl-C is only a key.
    this.#editor.on("SIGINT", () => process.kill(process.pid, "SIGINT"));
    this.#editor.on("SIGCONT", () => this.#draw());
    this.#editor.on("close", () => {
      this.#erase(this.#editor.getCursorPos().rows);
      this.#closed = true;
    });
    this.#draw();
  }

  show(...lines: string[]): void {
    if (!this.#closed) this.#erase(this.#editor.getCursorPos().rows);
    process.stdout.write(lines.map((line) => `${line}\n`).join(""));
    this.#draw();
  }

  setPrompt(prompt: string): void {
    this.#prompt = prompt;
    this.show();
  }

  progress(text?: string): void {
    this.#progress = text;
    this.show();
  }

  close(): void {
    if (!this.#closed) this.#editor.close();
  }

  #erase(rowsAbove: number): void {
    moveCursor(process.stdout, 0, -rowsAbove);
    cursorTo(process.stdout, 0);
    clearScreenDown(process.stdout);
  }

  #draw(): void {
    if (this.#closed) return;
    const status = this.#progress ? `${this.#progress.slice(0, (process.stdout.columns || 80) - 1)}\n` : "";
    this.#editor.setPrompt(status + this.#prompt);
    // Readline would first move up over the rows of its last drawing, which are gone.
    Object.assign(this.#editor, { prevRows: 0 });
    this.#editor.prompt(true);
  }
}

/** How many rows the cursor has gone down once `text` and a line end are written. */
function rowsOf(text: string): number {
  const columns = process.stdout.columns || Number.POSITIVE_INFINITY;
  const lines = text.split("\n");
  const last = stringWidth(lines.at(-1) ?? "");
  // When a line fills its last row, readline moves the cursor on to the next.
  return lines.length + Math.floor(last / columns);
}

/**
 * Readline turns completion off while text is pasted. In Node 20 that also puts the text at the end of the line,
 * wherever the cursor is, and loses count of the rows. So it stays on, except for a pasted tab.
 */
function mendPasting(editor: Interface): void {
  let typed = true;
  let tab = false;
  process.stdin.prependListener("keypress", (_text: string, key: Key | undefined) => {
    tab = key?.name === "tab";
  });
  Object.defineProperty(editor, "isCompletionEnabled", {
    get: () => typed || !tab,
    set(value: boolean) {
      typed = value;
    },
  });
}
