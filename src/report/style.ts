import type { Provenance, Severity, Status } from "../api/result.ts";

export type Tone = Severity | Status | Provenance["status"] | "strong" | "faint";

/** Marks up text that is already safe to print. */
export type Style = (tone: Tone, text: string) => string;

// The terminal's codes (SGR).
const BOLD = 1;
const FAINT = 2;
const RED = 31;
const GREEN = 32;
const YELLOW = 33;
const CYAN = 36;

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
  proved: GREEN,
  differs: RED,
  "no-reference": YELLOW,
  "no-module": FAINT,
};

export const plain: Style = (_, text) => text;

export const coloured: Style = (tone, text) => `\x1b[${CODES[tone]}m${text}\x1b[0m`;

export function lines(all: readonly string[]): string {
  return all.map((line) => `${line}\n`).join("");
}

export function indented(all: readonly string[]): string[] {
  return all.map((line) => `  ${line}`);
}

type TableRow = readonly string[];

/** Pads each column to its widest cell. */
export function table(rows: readonly TableRow[]): string[] {
  const widthOf = (column: number) => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const widths = rows[0]?.map((_, column) => widthOf(column)) ?? [];
  return rows.map((row) => {
    const padded = row.map((cell, column) => cell.padEnd(widths[column] ?? 0));
    return padded.join("  ").trimEnd();
  });
}

export function headedTable(headings: TableRow, rows: readonly TableRow[], style: Style): string[] {
  const [heading = "", ...body] = table([headings, ...rows]);
  return [style("faint", heading), ...body];
}
