// Splits a command or a response file into arguments, and quotes arguments, by GNU's rules or by Microsoft's.

/** An argument with its quoting removed. `start` and `end` give its position in the source text, quotes included. */
export interface Token {
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

export interface Quoting {
  tokenize(text: string): Token[];
  /** Quotes an argument so that `tokenize` gives it back. */
  quote(arg: string): string;
}

export const GNU: Quoting = { tokenize: gnuTokens, quote: quoteGnu };
export const MICROSOFT: Quoting = { tokenize: windowsTokens, quote: quoteWindows };

export const splitGnu = (text: string): string[] => gnuTokens(text).map((token) => token.text);
export const splitWindows = (text: string): string[] => windowsTokens(text).map((token) => token.text);

// The parts of an argument, for gcc. A quote that is never closed runs to the end of the text.
const ESCAPED = /\\(.)/gs;
const DOUBLE_QUOTED = /"((?:\\.|[^"\\]+)*)"?/s;
const SINGLE_QUOTED = /'((?:\\.|[^'\\]+)*)'?/s;
const BARE = /[^ \t\n\v\f\r"'\\]+/;
const QUOTING = new RegExp(`${ESCAPED.source}|${DOUBLE_QUOTED.source}|${SINGLE_QUOTED.source}`, "gs");
const GNU_ARGUMENT = new RegExp(`(?:${QUOTING.source}|${BARE.source})+`, "gs");

/** Splits as gcc splits a response file: either kind of quote groups, and a backslash escapes any character. */
function gnuTokens(text: string): Token[] {
  return Array.from(text.matchAll(GNU_ARGUMENT), ({ 0: arg, index: start }) => ({
    text: arg.replace(QUOTING, unquote),
    start,
    end: start + arg.length,
  }));
}

function unquote(_part: string, escaped?: string, inDoubleQuotes?: string, inSingleQuotes?: string): string {
  if (escaped !== undefined) return escaped;
  const quoted = inDoubleQuotes ?? inSingleQuotes ?? "";
  return quoted.replace(ESCAPED, "$1");
}

export function quoteGnu(arg: string): string {
  return `"${arg.replace(/["\\]/g, "\\$&")}"`;
}

function quoteWindows(arg: string): string {
  const escaped = arg.replace(/(\\*)("|$)/g, (_, backslashes, quote) => backslashes.repeat(2) + (quote && '\\"'));
  return `"${escaped}"`;
}

/** Splits as Microsoft's tools do: only double quotes group, and backslashes are special only before one. */
function windowsTokens(text: string): Token[] {
  const tokens: Token[] = [];
  let start = 0;
  let arg: string | undefined;
  let quoted = false;
  for (const match of text.matchAll(/(\\*)("+)|\\+|./gs)) {
    const [part, backslashes, quotes] = match;
    if (arg === undefined) start = match.index;
    if (backslashes !== undefined && quotes !== undefined) {
      // Each pair of backslashes is one, and one that is left over makes the first quote a plain character.
      const escapedQuotes = backslashes.length % 2;
      arg ??= "";
      arg += "\\".repeat(Math.floor(backslashes.length / 2)) + '"'.repeat(escapedQuotes);
      let quotesLeft = quotes.length - escapedQuotes;
      while (quotesLeft > 0) {
        // Inside a quoted part, `""` is one literal quote.
        const isDoubled: boolean = quoted && quotesLeft > 1;
        if (isDoubled) arg += '"';
        else quoted = !quoted;
        quotesLeft -= isDoubled ? 2 : 1;
      }
    } else if (quoted || !/[ \t\r\n]/.test(part)) {
      arg = (arg ?? "") + part;
    } else if (arg !== undefined) {
      tokens.push({ text: arg, start, end: match.index });
      arg = undefined;
    }
  }
  return arg === undefined ? tokens : [...tokens, { text: arg, start, end: text.length }];
}
