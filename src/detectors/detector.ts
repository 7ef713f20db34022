// What every detector is made of. A library's name proves nothing, since its callers, its headers and package managers
// hold that too. So a detector looks for signatures: strings that only the library's own code uses, such as its error
// messages and the names of its source files. A signature counts only as a whole C string, with its NUL. That keeps out
// scripts and documents that are embedded in a program, this tool's own code among them.
import type { Image } from "../../formats/image.ts";
import { restOfSegment } from "../../formats/memory.ts";
import { findSymbols } from "../../formats/symbols.ts";
import type { OtherCrypto, SchemeName } from "../api/result.ts";
import type { Module } from "../schemes/module.ts";
import type { PatternMatches } from "../schemes/pattern-matches.ts";

export type DetectedLibrary = Omit<OtherCrypto, "path">;

export interface BinaryToDetect {
  readonly image: Image;
  /** For `DETECTOR_PATTERNS`, and for every scheme's `patterns`. */
  readonly patternMatches: PatternMatches;
  /** The modules that were found in it. */
  readonly modules: readonly { readonly scheme: SchemeName; readonly module: Module }[];
}

export interface Signature {
  /** The text starts with one of these. They are cheapest if their first seven bytes are rare in other files. */
  readonly patterns: readonly Buffer[];
  /** What the text must match, from the start of the pattern. Its first group, if it has one, is a version. */
  readonly form: RegExp;
}

export interface Detector {
  /** All that `detect` looks for. */
  readonly signatures: readonly Signature[];
  detect(binary: BinaryToDetect): DetectedLibrary[];
}

/** One string can be a coincidence, or a caller's comparison with an error message. */
export const MIN_SIGNATURES = 2;
const MAX_TEXT_LENGTH = 200;
const QUOTED_SIGNATURES = 2;

export function signature(starts: readonly string[], form: RegExp): Signature {
  return { patterns: starts.map((start) => Buffer.from(start, "latin1")), form };
}

/** A C string that ends with `text`, or with `text` and a newline. */
export function message(text: string): Signature {
  return signature([text], new RegExp(`^.{${text.length}}\\n?\\0`));
}

/** The end of a `__FILE__`, given without its suffix. Either slash will do, and C++ will do for C. */
export function sourceFile(path: string): Signature {
  return signature([`${path}.c`, `${path.replaceAll("/", "\\")}.c`], /^[\w/\\]+\.cc?(?:\.inc)?\0/);
}

export function textAt(image: Image, address: bigint, length = MAX_TEXT_LENGTH): string {
  return restOfSegment(image, address)?.peek(0, length).toString("latin1") ?? "";
}

export function matchesOf({ image, patternMatches }: BinaryToDetect, { patterns, form }: Signature): RegExpExecArray[] {
  return patterns
    .flatMap(patternMatches)
    .map((address) => form.exec(textAt(image, address)))
    .filter((match) => match !== null);
}

/** The text of each signature that the binary holds. */
export function held(binary: BinaryToDetect, signatures: readonly Signature[]): string[] {
  return signatures.flatMap((each) => matchesOf(binary, each)[0]?.[0].replace("\0", "").trim() ?? []);
}

export function versionsIn(binary: BinaryToDetect, banner: Signature): string[] {
  return matchesOf(binary, banner).flatMap(([, version]) => version ?? []);
}

/** Null if there is none, or if they disagree: one may come from a header, and we cannot tell which. */
export function soleVersion(versions: readonly string[]): string | null {
  const [version = null, other] = new Set(versions);
  return other === undefined ? version : null;
}

export function hasModule({ modules }: BinaryToDetect, ...schemes: readonly SchemeName[]): boolean {
  return modules.some(({ scheme }) => schemes.includes(scheme));
}

/** The first of `names` that the binary defines. An import does not count. */
export function definedSymbol({ image }: BinaryToDetect, names: readonly string[]): string | undefined {
  const symbols = findSymbols(image, names);
  return names.find((name) => symbols.has(name));
}

export function stringEvidence(texts: readonly string[]): string {
  const quoted = texts.slice(0, QUOTED_SIGNATURES).map((text) => `"${text}"`);
  return `it holds strings of the library's own code, such as ${quoted.join(" and ")}`;
}

export function symbolEvidence(name: string): string {
  return `it defines the library's function ${name}`;
}
