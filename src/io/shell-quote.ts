// Quotes paths for the commands that messages suggest, so that those are safe to paste into a shell.

/** Stands in a command for a path that the user has to fill in. */
export const FILE_PLACEHOLDER = "FILE";

/** Programs take such a name for an option (`-x`, `+x`), a list of names (`@x`), or another host (`x:y`). */
const AMBIGUOUS_PATH = /^(?:[-+@]|[^/\\]{2,}:)/;
/** Characters that reports print as escapes, and U+FFFD, which stands for invalid UTF-8. A pasted copy would differ. */
const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029\ufffd]/u;

/** `path` quoted as one argument for this host's shell, or `FILE` if it cannot be quoted safely. */
export function shellQuote(path: string, platform = process.platform): string {
  if (UNPRINTABLE.test(path)) return FILE_PLACEHOLDER;
  const word = AMBIGUOUS_PATH.test(path) || path === FILE_PLACEHOLDER ? `./${path}` : path;
  if (platform === "win32") return quoteForWindows(word);
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Only double quotes work in both cmd.exe and PowerShell, and each still interprets some characters inside them. */
function quoteForWindows(word: string): string {
  if (/^[\w.:/\\-]+$/.test(word)) return word;
  return /["%!$`\u201c-\u201e]/.test(word) ? FILE_PLACEHOLDER : `"${word}"`;
}
