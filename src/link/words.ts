// Commands and response files are split into words here, by the rules of their readers.

/** A word, and where it stands in the text with its quotes. */
export interface Piece {
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

export interface Quoting {
  pieces(text: string): Piece[];
  /** The word as `pieces` would read it back. */
  quote(word: string): string;
}

export const GNU: Quoting = { pieces: gnuPieces, quote: quoteGnu };
export const MICROSOFT: Quoting = { pieces: windowsPieces, quote: quoteWindows };

export const splitGnu = (text: string): string[] => gnuPieces(text).map((piece) => piece.text);
export const splitWindows = (text: string): string[] => windowsPieces(text).map((piece) => piece.text);

// The parts of a word for gcc. A quote that is never closed runs to the end.
const ESCAPED = /\\(.)/gs;
const DOUBLE_QUOTED = /"((?:\\.|[^"\\]+)*)"?/s;
const SINGLE_QUOTED = /'((?:\\.|[^'\\]+)*)'?/s;
const BARE = /[^ \t\n\v\f\r"'\\]+/;
const QUOTING = new RegExp(`${ESCAPED.source}|${DOUBLE_QUOTED.source}|${SINGLE_QUOTED.source}`, "gs");
const GNU_WORD = new RegExp(`(?:${QUOTING.source}|${BARE.source})+`, "gs");

/** Splits as gcc splits a response file: either kind of quote groups, and a backslash escapes any character. */
function gnuPieces(text: string): Piece[] {
  return Array.from(text.matchAll(GNU_WORD), ({ 0: word, index: start }) => ({
    text: word.replace(QUOTING, unquote),
    start,
    end: start + word.length,
  }));
}

function unquote(_part: string, escaped?: string, inDoubleQuotes?: string, inSingleQuotes?: string): string {
  if (escaped !== undefined) return escaped;
  const quoted = inDoubleQuotes ?? inSingleQuotes ?? "";
  return quoted.replace(ESCAPED, "$1");
}

export function quoteGnu(word: string): string {
  return `"${word.replace(/["\\]/g, "\\$&")}"`;
}

function quoteWindows(word: string): string {
  const escaped = word.replace(/(\\*)("|$)/g, (_, backslashes, quote) => backslashes.repeat(2) + (quote && '\\"'));
  return `"${escaped}"`;
}

/** Splits as Microsoft's tools do: only double quotes group, and backslashes are special only before one. */
function windowsPieces(text: string): Piece[] {
  const pieces: Piece[] = [];
  let start = 0;
  let word: string | undefined;
  let quoted = false;
  for (const match of text.matchAll(/(\\*)("+)|\\+|./gs)) {
    const [token, backslashes, quotes] = match;
    if (word === undefined) start = match.index;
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
      pieces.push({ text: word, start, end: match.index });
      word = undefined;
    }
  }
  return word === undefined ? pieces : [...pieces, { text: word, start, end: text.length }];
}
