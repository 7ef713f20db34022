// Build tools put long command lines in an `@file`. We look inside, but hand the file on as it is, unless a word in it
// must change or the tool could not read it as it was saved.
import { isUtf8 } from "node:buffer";
import { existsSync, realpathSync, writeFileSync } from "node:fs";
import { IncoreError } from "../api/errors.ts";
import { decodeText } from "../io/decode-text.ts";
import { bytesOf, isUnicode, systemPath, textOf } from "./byte-names.ts";
import { applyChanges, asWords, type Change, type Holder, type Holders, type Word } from "./command-line.ts";
import { isFile, readBytes } from "./paths.ts";
import { scratchPath } from "./scratch.ts";
import { MICROSOFT, type Piece, type Quoting } from "./words.ts";

const BYTE_ORDER_MARK = "\ufeff";
/** In a word such as `-Lcafé/lib`, the path as far as its last part that is not ASCII. */
const FOREIGN_PATH = /^(?:-Wl,)?(?:@|--[\w-]+=|-[a-zA-Z])?(.*[\x80-\uffff][^/]*)/s;

/** A word such as `@rpath/libz.dylib` names no file and stays as it is, as it does in the compilers. */
function responseFile(word: string): string | undefined {
  return word.startsWith("@") && isFile(word.slice(1)) ? word.slice(1) : undefined;
}

/** Tools split bytes, not characters, and so do we. */
const piecesOf = (bytes: Buffer, quoting: Quoting): Piece[] => quoting.pieces(bytes.toString("latin1"));

function wordOf({ text }: Piece): string {
  const bytes = Buffer.from(text, "latin1");
  return process.platform === "win32" && !isUtf8(bytes) ? decodeText(bytes) : textOf(bytes);
}

/** Whether a word names a file only once it is read as Windows-1252, as when a file list has come from Windows. */
function needsDecoding(word: string): boolean {
  const path = FOREIGN_PATH.exec(word)?.[1];
  return path !== undefined && !existsSync(systemPath(path)) && existsSync(decodeText(bytesOf(path)));
}

function isReadable(bytes: Buffer, quoting: Quoting): boolean {
  if (bytes.includes(0) || bytes.indexOf(BYTE_ORDER_MARK) === 0) return false;
  // Tools on Windows read the system's code page, and know better than we do which one it is.
  if (isUtf8(bytes) || process.platform === "win32") return true;
  return !piecesOf(bytes, quoting).map(wordOf).some(needsDecoding);
}

function saved(bytes: Buffer): string {
  const path = scratchPath("arguments.rsp");
  writeFileSync(path, bytes);
  return `@${path}`;
}

function readResponseFile(path: string, quoting: Quoting): Holder {
  const bytes = readBytes(path);
  if (!isReadable(bytes, quoting)) {
    const words = asWords(quoting.pieces(decodeText(bytes)).map(({ text }) => text));
    return { words, isUnreadable: true, rewrite: (changes) => applyChanges(words, changes) };
  }
  const pieces = piecesOf(bytes, quoting);
  const rewrite = (changes: readonly Change[]): string[] => {
    const parts: Buffer[] = [];
    let kept = 0;
    for (const [index, { start, end }] of pieces.entries()) {
      const change = changes[index];
      if (!change) continue;
      parts.push(bytes.subarray(kept, start), bytesOf(change.map(quoting.quote).join(" ")));
      kept = end;
    }
    return [saved(Buffer.concat([...parts, bytes.subarray(kept)]))];
  };
  return { words: asWords(pieces.map(wordOf)), rewrite };
}

/** The words with those of each `@file` in its place, to any depth. Each file is added to `holders`. */
export function expandResponseFiles(words: readonly Word[], quoting: Quoting, holders: Holders = new Map()): Word[] {
  const expand = (word: Word, parents: readonly string[]): Word[] => {
    const path = responseFile(word.text);
    if (path === undefined) return [word];
    const identity = isUnicode(path) ? realpathSync(path) : path;
    if (parents.includes(identity)) {
      throw new IncoreError("usage", `${path}: this response file includes itself; take that @ argument out`);
    }
    const holder = readResponseFile(path, quoting);
    holders.set(word, holder);
    return holder.words.flatMap((inner) => expand(inner, [...parents, identity]));
  };
  return words.flatMap((word) => expand(word, []));
}

/** The word that names a new response file with these words. */
export function inResponseFile(words: readonly string[], quoting: Quoting): string {
  return saved(bytesOf(words.map((word) => `${quoting.quote(word)}\n`).join("")));
}

/** The word, unless it names a response file that Microsoft's linker might misread: then a copy in UTF-16. */
export function readableByMicrosoft(word: string): string {
  const path = responseFile(word);
  if (path === undefined) return word;
  const bytes = readBytes(path);
  if (isReadable(bytes, MICROSOFT)) return word;
  return saved(Buffer.from(BYTE_ORDER_MARK + decodeText(bytes).replaceAll("\n", "\r\n"), "utf16le"));
}
