// No shell is ever run, so commands and response files are split into words here, by the rules of their readers.

// The pieces of a word for gcc. A quote that is never closed runs to the end.
const ESCAPED = /\\(.)/gs;
const DOUBLE_QUOTED = /"((?:\\.|[^"\\]+)*)"?/s;
const SINGLE_QUOTED = /'((?:\\.|[^'\\]+)*)'?/s;
const BARE = /[^ \t\n\v\f\r"'\\]+/;
const QUOTING = new RegExp(`${ESCAPED.source}|${DOUBLE_QUOTED.source}|${SINGLE_QUOTED.source}`, "gs");
const GNU_WORD = new RegExp(`(?:${QUOTING.source}|${BARE.source})+`, "gs");

/** Splits as gcc splits a response file: either kind of quote groups, and a backslash escapes any character. */
export function splitGnu(text: string): string[] {
  const words = text.match(GNU_WORD) ?? [];
  return words.map((word) => word.replace(QUOTING, unquote));
}

function unquote(_piece: string, escaped?: string, inDoubleQuotes?: string, inSingleQuotes?: string): string {
  if (escaped !== undefined) return escaped;
  const quoted = inDoubleQuotes ?? inSingleQuotes ?? "";
  return quoted.replace(ESCAPED, "$1");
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
      // Each pair of backslashes is one, and one that is left over makes the first quote a plain character.
      const escapedQuotes = backslashes.length % 2;
      word ??= "";
      word += "\\".repeat(Math.floor(backslashes.length / 2)) + '"'.repeat(escapedQuotes);
      let quotesLeft = quotes.length - escapedQuotes;
      while (quotesLeft > 0) {
        // Inside quotes, two more stand for one.
        const isDoubled: boolean = quoted && quotesLeft > 1;
        if (isDoubled) word += '"';
        else quoted = !quoted;
        quotesLeft -= isDoubled ? 2 : 1;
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
