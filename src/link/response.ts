// Build tools put long command lines in an `@file`. We must see inside, and the tool that we call must be able to
// read the file however it was saved.
import { isUtf8 } from "node:buffer";
import { realpathSync, writeFileSync } from "node:fs";
import { IncoreError } from "../api/errors.ts";
import { decodeText } from "../io/decode-text.ts";
import { isFile, readBytes } from "./paths.ts";
import { scratchPath } from "./scratch.ts";
import { quoteGnu } from "./words.ts";

export interface Expansion {
  readonly words: readonly string[];
  /** Whether a compiler can read every one of the response files as it is. */
  readonly plain: boolean;
}

const BYTE_ORDER_MARK = "\ufeff";
/** Well inside the smallest limit, the 32,767 characters of Windows. */
const LONGEST_COMMAND_LINE = 16_000;

/** A word such as `@rpath/libz.dylib` names no file and stays as it is, as it does in the compilers. */
function responseFile(word: string): string | undefined {
  return word.startsWith("@") && isFile(word.slice(1)) ? word.slice(1) : undefined;
}

function isPlain(bytes: Buffer): boolean {
  if (bytes.includes(0) || bytes.indexOf(BYTE_ORDER_MARK) === 0) return false;
  // Tools on Windows read the system's code page, and know better than we do which one it is.
  return isUtf8(bytes) || process.platform === "win32";
}

/** Replaces each `@file` with its words, to any depth. */
export function expandResponseFiles(words: readonly string[], split: (text: string) => string[]): Expansion {
  let plain = true;
  const expand = (word: string, parents: readonly string[]): string[] => {
    const path = responseFile(word);
    if (path === undefined) return [word];
    const identity = realpathSync(path);
    if (parents.includes(identity)) {
      throw new IncoreError("usage", `${path}: this response file includes itself; take that @ argument out`);
    }
    const bytes = readBytes(path);
    plain &&= isPlain(bytes);
    return split(decodeText(bytes)).flatMap((inner) => expand(inner, [...parents, identity]));
  };
  return { words: words.flatMap((word) => expand(word, [])), plain };
}

/** The words themselves, or a response file for gcc or clang if they are too many for a command line. */
export function fitCommandLine(words: readonly string[]): readonly string[] {
  if (words.join(" ").length <= LONGEST_COMMAND_LINE) return words;
  const path = scratchPath("arguments.rsp");
  writeFileSync(path, words.map((word) => `${quoteGnu(word)}\n`).join(""));
  return [`@${path}`];
}

/** The word, unless it names a response file that Microsoft's linker might misread: then a copy in UTF-16. */
export function readableByMicrosoft(word: string): string {
  const path = responseFile(word);
  if (path === undefined) return word;
  const bytes = readBytes(path);
  if (isPlain(bytes)) return word;
  const copy = scratchPath("arguments.rsp");
  writeFileSync(copy, BYTE_ORDER_MARK + decodeText(bytes).replaceAll("\n", "\r\n"), "utf16le");
  return `@${copy}`;
}
