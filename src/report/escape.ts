// Names and versions come from untrusted files. They are escaped wherever they are shown, so that they cannot act as
// terminal control sequences or as markup.

/** Control characters, and those that reorder or break a line. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it is for, and \p{Cc} is slow to compile
const UNSAFE = /[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
const JSON_INDENT = 2;

const escaped = (letter: string) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** For a terminal. */
export function printable(text: string): string {
  return text.replace(UNSAFE, escaped);
}

/** JSON that is safe to show on a terminal too. Line breaks inside strings are escaped already. */
function toJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, undefined, indent).replace(UNSAFE, (letter) =>
    letter === "\n" ? letter : escaped(letter),
  );
}

/** What --json prints. */
export function jsonDocument(value: unknown): string {
  return `${toJson(value, JSON_INDENT)}\n`;
}

/** What --jsonl prints for each result. */
export function jsonLine(value: unknown): string {
  return `${toJson(value)}\n`;
}

export function escapeHtml(text: string): string {
  return printable(text).replace(/[&<>"']/g, (letter) => `&#${letter.charCodeAt(0)};`);
}
