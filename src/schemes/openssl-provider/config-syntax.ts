// The syntax of one OpenSSL config file, config(5), as libcrypto's parser takes it. The parser works on bytes and knows
// no encoding, so all text here has one character for each byte.

/** A line with its continuations joined to it. */
export interface Line {
  readonly number: number;
  readonly text: string;
  /** Where in the file the character at this index of `text` lies. */
  offsetOf(index: number): number;
}

/** A part of a line's text, and the index at which it starts. */
export interface Token {
  readonly text: string;
  readonly start: number;
}

export type Statement =
  | { readonly kind: "blank" }
  | { readonly kind: "invalid"; readonly cause: string }
  | { readonly kind: "section"; readonly name: string }
  | { readonly kind: "pragma"; readonly name: string; readonly value: string }
  | { readonly kind: "include"; readonly section: string | undefined; readonly path: string }
  | { readonly kind: "setting"; readonly section: string | undefined; readonly name: Token; readonly value: Token };

export interface Variable {
  readonly section: string | undefined;
  readonly name: string;
  /** False if it lacks its closing brace or parenthesis. */
  readonly isClosed: boolean;
}

/** OpenSSL has no such limit. `linesOf` stops joining a line once it is longer. */
export const MAX_LINE = 16 * 1024;
export const UTF8_MARK = "\xef\xbb\xbf";
/** The parser reads a long line in pieces of this size, and takes each piece as a C string. */
const PIECE_SIZE = 510;
const SPACES = " \t\r\n";
const SPACE = /[ \t\r\n]*/y;
const BEFORE_COMMENT = /(?:[^#"'`\\]|\\.?|(["'`])(?:\\.?|(?!\1).)*\1?)*/sy;
const NAME = /(?:[\w!.%&*+,/;?@^~|-]|\\.?)*/sy;
const NAME_WITH_DOLLAR = /(?:[\w!.%&*+,/;?@^~|$-]|\\.?)*/sy;
const QUOTED = /(["'`])((?:\\.?|(?!\1).)*)\1?/sy;
const VARIABLE = /\$([{(]?)(?:(\w*)::)?(\w*)/y;
const VARIABLE_WITH_DOLLAR = /\$([{(])(?:([\w$]*)::)?([\w$]*)/y;
const CLOSERS: Readonly<Record<string, string>> = { "{": "}", "(": ")" };
const ESCAPES: Readonly<Record<string, string>> = { r: "\r", n: "\n", b: "\b", t: "\t" };

/** The lines from `offset` on. A NUL byte hides the rest of its piece, and at the start of a line it ends the file. */
export function* linesOf(file: string, offset: number): Generator<Line> {
  for (let number = 1; offset < file.length && file[offset] !== "\0"; ) {
    const first = number;
    const pieces: { index: number; offset: number }[] = [];
    let text = "";
    for (let continues = true; continues; ) {
      const ahead = file.slice(offset, offset + PIECE_SIZE);
      const piece = ahead.slice(0, ahead.indexOf("\n") + 1 || undefined);
      const [seen = ""] = piece.split("\0", 1);
      const kept = trimEnd(seen, "\r\n");
      pieces.push({ index: text.length, offset });
      text += kept;
      offset += piece.length;
      if (piece.endsWith("\n")) number++;
      const isUnfinished = seen !== "" && kept === seen;
      const isJoined = !isUnfinished && text.endsWith("\\") && !text.endsWith("\\\\");
      if (isJoined) text = text.slice(0, -1);
      continues = (isUnfinished || isJoined) && text.length <= MAX_LINE;
    }
    const offsetOf = (index: number) => {
      const piece = pieces.findLast((each) => each.index <= index) ?? { index, offset };
      return piece.offset + index - piece.index;
    };
    yield { number: first, text, offsetOf };
  }
}

/** `dollarInNames` is the state of `.pragma dollarid`. */
export function parseLine(line: string, dollarInNames: boolean): Statement {
  const text = line.slice(0, endOf(BEFORE_COMMENT, line, 0));
  const namePattern = dollarInNames ? NAME_WITH_DOLLAR : NAME;
  const nameAt = (start: number): Token => ({ text: text.slice(start, endOf(namePattern, text, start)), start });
  const start = endOf(SPACE, text, 0);
  if (start === text.length) return { kind: "blank" };
  if (text[start] === "[") return parseHeader(text, start + 1, namePattern);

  const first = nameAt(start);
  const section = text.startsWith("::", start + first.text.length) ? first.text : undefined;
  const name = section === undefined ? first : nameAt(start + section.length + "::".length);
  const afterName = endOf(SPACE, text, name.start + name.text.length);
  const hasEquals = text[afterName] === "=";
  const valueStart = hasEquals ? endOf(SPACE, text, afterName + 1) : afterName;
  const value = { text: trimEnd(text.slice(valueStart), SPACES), start: valueStart };
  const isDirective = (word: string) =>
    name.text.startsWith(word) && (hasEquals || afterName > name.start + word.length);
  if (isDirective(".pragma")) return parsePragma(value.text);
  if (isDirective(".include")) return { kind: "include", section, path: value.text };
  if (hasEquals) return { kind: "setting", section, name, value };
  return { kind: "invalid", cause: "it is neither a [section] nor of the form name = value" };
}

/** A section's name may be several words. What follows the bracket is ignored. */
function parseHeader(text: string, afterBracket: number, namePattern: RegExp): Statement {
  const start = endOf(SPACE, text, afterBracket);
  for (let word = start; ; ) {
    const end = endOf(namePattern, text, word);
    const next = endOf(SPACE, text, end);
    if (text[next] === "]") return { kind: "section", name: expand(text.slice(start, end), true, () => "") };
    if (next === word) return { kind: "invalid", cause: "the section's name does not end with ]" };
    word = next;
  }
}

function parsePragma(text: string): Statement {
  const colon = text.indexOf(":");
  if (colon < 1 || colon === text.length - 1) return { kind: "invalid", cause: "a .pragma takes name:value" };
  const name = trimEnd(text.slice(0, colon), SPACES);
  return { kind: "pragma", name, value: text.slice(endOf(SPACE, text, colon + 1)) };
}

/** A value without its quotes and escapes, and with each variable replaced by what `lookUp` gives. */
export function expand(text: string, dollarInNames: boolean, lookUp: (variable: Variable) => string): string {
  let value = "";
  for (let index = 0; index < text.length; ) {
    const quoted = matchAt(QUOTED, text, index);
    const variable = matchAt(dollarInNames ? VARIABLE_WITH_DOLLAR : VARIABLE, text, index);
    if (quoted) {
      value += (quoted[2] ?? "").replace(/\\(.?)/gs, "$1");
      index += quoted[0].length;
    } else if (variable) {
      const [written, opener = "", section, name = ""] = variable;
      const closer = CLOSERS[opener] ?? "";
      value += lookUp({ section, name, isClosed: text.startsWith(closer, index + written.length) });
      index += written.length + closer.length;
    } else if (text[index] === "\\") {
      const escaped = text.charAt(index + 1);
      value += ESCAPES[escaped] ?? escaped;
      index += 2;
    } else {
      value += text[index++];
    }
  }
  return value;
}

/** A value as a path or for a message. */
export function asUtf8(text: string): string {
  return Buffer.from(text, "latin1").toString();
}

function matchAt(sticky: RegExp, text: string, index: number): RegExpExecArray | null {
  sticky.lastIndex = index;
  return sticky.exec(text);
}

function endOf(sticky: RegExp, text: string, index: number): number {
  return index + (matchAt(sticky, text, index)?.[0].length ?? 0);
}

function trimEnd(text: string, characters: string): string {
  let end = text.length;
  while (end > 0 && characters.includes(text.charAt(end - 1))) end--;
  return text.slice(0, end);
}
