import { plural } from "../api/findings.ts";
import type { Summary } from "../api/result.ts";
import { printable } from "../report/escape.ts";
import { stderr } from "./stdio.ts";

const EVERY_MS = 100;
const USUAL_COLUMNS = 80;
const CLEAR_LINE = "\r\x1b[K";

/** One line on a terminal, rewritten as the work goes on. Clear it before printing anything else. */
export class Progress {
  readonly #enabled = process.env.TERM !== "dumb" && stderr.isTerminal();
  #due = 0;
  #shown = false;

  update(path: string, { files, modules }: Summary): void {
    if (!this.#enabled || Date.now() < this.#due) return;
    this.#due = Date.now() + EVERY_MS;
    const counts = `${plural(files, "file")}, ${plural(modules, "module")}: `;
    // A line that reached the last column would wrap, and could not be cleared.
    const width = (process.stderr.columns || USUAL_COLUMNS) - 1;
    const room = Math.max(width - counts.length, 1);
    stderr.write(CLEAR_LINE + counts + printable(path).slice(-room));
    this.#shown = true;
  }

  clear(): void {
    if (this.#shown) stderr.write(CLEAR_LINE);
    this.#shown = false;
  }
}
