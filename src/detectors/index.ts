// Finds cryptographic libraries that are not FIPS modules.
import type { Image } from "../../formats/image.ts";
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

export interface JarToDetect {
  /** The names of its file entries. */
  readonly names: readonly string[];
  /** The text of META-INF/MANIFEST.MF. Empty if it has none. */
  readonly manifest: string;
  /** Whether it holds Bouncy Castle's FIPS module. */
  readonly hasModule: boolean;
}

/** Searched for in the same pass as the schemes' patterns, but only in an audit. */
export const DETECTOR_PATTERNS: readonly Buffer[] = [];

export function detectInBinary(_binary: BinaryToDetect): DetectedLibrary[] {
  return [];
}

/** It is called for each zip file that has an entry below org/bouncycastle/, or a relocated copy of that. */
export function detectInJar(_jar: JarToDetect): DetectedLibrary[] {
  return [];
}
