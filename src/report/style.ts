import type { Severity, Status } from "../api/result.ts";

export type Tone = Severity | Status | "strong" | "faint";

/** Marks up text that is already safe to print. */
export type Style = (tone: Tone, text: string) => string;

const [BOLD, FAINT, RED, GREEN, YELLOW, CYAN] = [1, 2, 31, 32, 33, 36];
const CODES: Readonly<Record<Tone, number>> = {
  strong: BOLD,
  faint: FAINT,
  error: RED,
  warning: YELLOW,
  note: CYAN,
  match: GREEN,
  mismatch: RED,
  unsealed: YELLOW,
  undetermined: YELLOW,
  "no-module": FAINT,
};

export const plain: Style = (_, text) => text;

export const coloured: Style = (tone, text) => `\x1b[${CODES[tone]}m${text}\x1b[0m`;

export function lines(all: readonly string[]): string {
  return all.map((line) => `${line}\n`).join("");
}

/** Pads each column to its widest cell. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const widthOf = (column: number) => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const widths = rows[0]?.map((_, column) => widthOf(column)) ?? [];
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}
