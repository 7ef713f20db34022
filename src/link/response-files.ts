// Response files: build tools put long command lines in an `@file`. Its arguments are read, but the file itself is
// passed on, unless one of them must change or the compiler could not read its encoding.
import { isUtf8 } from "node:buffer";
import { existsSync, realpathSync, writeFileSync } from "node:fs";
import { IncoreError } from "../api/errors.ts";
import { decodeText } from "../io/decode-text.ts";
import {
  applyChanges,
  type Expansion,
  type Expansions,
  type RawArgument,
  type Replacement,
  rawArguments,
} from "./command-line.ts";
import { decodeEscaping, encodeEscaped, isUnicode, systemPath } from "./non-utf8.ts";
import { isFile, readBytes } from "./paths.ts";
import { MICROSOFT, type Quoting, type Token } from "./quoting.ts";
import { scratchPath } from "./scratch.ts";

const BYTE_ORDER_MARK = "\ufeff";
/** In an argument such as `-Lcafé/lib`, captures the path up to its last component with a non-ASCII character. */
const NON_ASCII_PATH = /^(?:-Wl,)?(?:@|--[\w-]+=|-[a-zA-Z])?(.*[\x80-\uffff][^/]*)/s;

/** An argument such as `@rpath/libz.dylib` names no file, and is left as it is. The compilers do the same. */
function responseFile(arg: string): string | undefined {
  return arg.startsWith("@") && isFile(arg.slice(1)) ? arg.slice(1) : undefined;
}

/** Compilers split the file as bytes, whatever its encoding. Latin-1 gives one character for each byte. */
const tokensOf = (bytes: Buffer, quoting: Quoting): Token[] => quoting.tokenize(bytes.toString("latin1"));

function argumentOf({ text }: Token): string {
  const bytes = Buffer.from(text, "latin1");
  return process.platform === "win32" && !isUtf8(bytes) ? decodeText(bytes) : decodeEscaping(bytes);
}

/** Whether an argument's path exists only when it is read as Windows-1252, as in a file list written on Windows. */
function needsDecoding(arg: string): boolean {
  const path = NON_ASCII_PATH.exec(arg)?.[1];
  return path !== undefined && !existsSync(systemPath(path)) && existsSync(decodeText(encodeEscaped(path)));
}

/** Whether the compiler can read the file as it is: not UTF-16 or UTF-32, no byte-order mark, and no misread paths. */
function isReadable(bytes: Buffer, quoting: Quoting): boolean {
  if (bytes.includes(0) || bytes.indexOf(BYTE_ORDER_MARK) === 0) return false;
  // Tools on Windows decode the file in the system's code page, which is not known here, so it is left to them.
  if (isUtf8(bytes) || process.platform === "win32") return true;
  return !tokensOf(bytes, quoting).map(argumentOf).some(needsDecoding);
}

function writeResponseFile(bytes: Buffer): string {
  const path = scratchPath("arguments.rsp");
  writeFileSync(path, bytes);
  return `@${path}`;
}

function readResponseFile(path: string, quoting: Quoting): Expansion {
  const bytes = readBytes(path);
  if (!isReadable(bytes, quoting)) {
    const contents = rawArguments(quoting.tokenize(decodeText(bytes)).map(({ text }) => text));
    return { contents, isUnreadable: true, rewrite: (changes) => applyChanges(contents, changes) };
  }
  const tokens = tokensOf(bytes, quoting);
  const rewrite = (changes: readonly Replacement[]): string[] => {
    const parts: Buffer[] = [];
    let copiedUpTo = 0;
    for (const [index, { start, end }] of tokens.entries()) {
      const change = changes[index];
      if (!change) continue;
      parts.push(bytes.subarray(copiedUpTo, start), encodeEscaped(change.map(quoting.quote).join(" ")));
      copiedUpTo = end;
    }
    return [writeResponseFile(Buffer.concat([...parts, bytes.subarray(copiedUpTo)]))];
  };
  return { contents: rawArguments(tokens.map(argumentOf)), rewrite };
}

/** Replaces each `@file` by its arguments, recursively, and records each file in `expansions`. */
export function expandResponseFiles(
  args: readonly RawArgument[],
  quoting: Quoting,
  expansions: Expansions = new Map(),
): RawArgument[] {
  const expand = (arg: RawArgument, parents: readonly string[]): RawArgument[] => {
    const path = responseFile(arg.text);
    if (path === undefined) return [arg];
    const identity = isUnicode(path) ? realpathSync(path) : path;
    if (parents.includes(identity)) {
      throw new IncoreError("usage", `${path}: this response file includes itself; take that @ argument out`);
    }
    const expansion = readResponseFile(path, quoting);
    expansions.set(arg, expansion);
    return expansion.contents.flatMap((inner) => expand(inner, [...parents, identity]));
  };
  return args.flatMap((arg) => expand(arg, []));
}

/** Writes the arguments to a new response file, and returns the `@file` argument for it. */
export function inResponseFile(args: readonly string[], quoting: Quoting): string {
  return writeResponseFile(encodeEscaped(args.map((arg) => `${quoting.quote(arg)}\n`).join("")));
}

/**
 * If the argument is a response file that Microsoft's linker might misread, gives a UTF-16 copy. Else it is unchanged.
 */
export function readableByMicrosoft(arg: string): string {
  const path = responseFile(arg);
  if (path === undefined) return arg;
  const bytes = readBytes(path);
  if (isReadable(bytes, MICROSOFT)) return arg;
  return writeResponseFile(Buffer.from(BYTE_ORDER_MARK + decodeText(bytes).replaceAll("\n", "\r\n"), "utf16le"));
}
