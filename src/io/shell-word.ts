// Paths in the commands that we print. Each must be safe to paste.

/** Stands in a command for a path that the user has to fill in. */
export const SOME_FILE = "FILE";

/** Programs take such a name for an option (`-x`, `+x`), a list of names (`@x`), or another host (`x:y`). */
const MISREAD = /^(?:[-+@]|[^/\\]{2,}:)/;
/** A terminal is shown these as escapes, and the last stands for bytes that are no UTF-8. */
const UNTYPABLE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029\ufffd]/u;

/** `path` as one word of this host's shell, or `FILE` if it cannot be written as one. */
export function shellWord(path: string, platform = process.platform): string {
  if (UNTYPABLE.test(path)) return SOME_FILE;
  const word = MISREAD.test(path) || path === SOME_FILE ? `./${path}` : path;
  if (platform === "win32") return windowsWord(word);
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** cmd and PowerShell share only double quotes, in which each still acts on some letters. */
function windowsWord(word: string): string {
  if (/^[\w.:/\\-]+$/.test(word)) return word;
  return /["%!$`\u201c-\u201e]/.test(word) ? SOME_FILE : `"${word}"`;
}
