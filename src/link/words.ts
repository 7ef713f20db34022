// No shell is ever run, so commands and response files are split into words here, by the rules of their readers.

/** Splits as gcc splits a response file: either kind of quote groups, and a backslash escapes any character. */
export function splitGnu(text: string): string[] {
  const words = text.match(/(?:\\.|"(?:\\.|[^"\\]+)*"?|'(?:\\.|[^'\\]+)*'?|[^ \t\n\v\f\r"'\\]+)+/gs) ?? [];
  return words.map((word) =>
    word.replace(
      /\\(.)|"((?:\\.|[^"\\]+)*)"?|'((?:\\.|[^'\\]+)*)'?/gs,
      (_, escaped, double, single) => escaped ?? (double ?? single).replace(/\\(.)/gs, "$1"),
    ),
  );
}

/** The word as `splitGnu` would read it back. */
export function quoteGnu(word: string): string {
  return `"${word.replace(/["\\]/g, "\\$&")}"`;
}

/** Splits as Microsoft's tools do: only double quotes group, and backslashes are special only before one. */
export function splitWindows(text: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let quoted = false;
  for (const [token, backslashes, quotes] of text.matchAll(/(\\*)("+)|\\+|./gs)) {
    if (backslashes !== undefined && quotes !== undefined) {
      const escaped = backslashes.length % 2;
      word = (word ?? "") + "\\".repeat(backslashes.length >> 1) + '"'.repeat(escaped);
      for (let left = quotes.length - escaped; left > 0; left--) {
        if (quoted && left > 1) {
          word += '"';
          left--;
        } else quoted = !quoted;
      }
    } else if (quoted || !/[ \t\r\n]/.test(token)) {
      word = (word ?? "") + token;
    } else if (word !== undefined) {
      words.push(word);
      word = undefined;
    }
  }
  return word === undefined ? words : [...words, word];
}
