// Samsung's BoringSSL FIPS 1.1. It hashes as OpenSSL's FIPS Object Module does, but with another key, and its bounds
// are plain exported symbols. Without those symbols or that key the module is undetermined. See docs/other-modules.md.
import type { Image } from "../../formats/image.ts";
import { lazy } from "../../formats/lazy.ts";
import { findSymbols } from "../../formats/symbols.ts";
import { finding } from "../api/findings.ts";
import {
  decidedAtRunTime,
  type FindOptions,
  foundBySymbol,
  type Module,
  rawSlot,
  type Scheme,
  undetermined,
} from "./module.ts";
import { DIGEST_SIZE } from "./openssl/constants.ts";
import { isBlank } from "./openssl/fips-signature.ts";
import { mergeRanges, recipeFor } from "./openssl/recipe.ts";
import { findVersion } from "./search.ts";
import { missingMarker, otherRuleUnlessVersion } from "./shared-findings.ts";

const NAMES = {
  textStart: "FIPS_bssl_text_start",
  textEnd: "FIPS_bssl_text_end",
  dataStart: "FIPS_bssl_rodata_start",
  dataEnd: "FIPS_bssl_rodata_end",
  slot: "FIPS_embedded_hmac",
} as const;

const KEY = Buffer.from("W1thout nigh2mare, there'1 be no 6ream.");

/** The start of the names that it exports, and of its version. */
const PATTERNS = { exports: Buffer.from("FIPS_bssl_"), version: Buffer.from("FIPS capable Samsung") } as const;

const VERSION = /^FIPS capable Samsung BoringSSL v\d/;
const KNOWN_VERSION = / v1\.1(?!\d)/;

const ALL_PATTERNS = [...Object.values(PATTERNS), KEY];

export const samsung: Scheme = {
  name: "samsung-boringssl",
  title: "Samsung BoringSSL",
  modeAtStart: decidedAtRunTime("the file does not show it"),
  patterns: ALL_PATTERNS,
  find,
};

function find(image: Image, options: FindOptions): Module | undefined {
  if (!options.scan || image.format !== "elf" || image.kind === "object") return undefined;
  return ALL_PATTERNS.some((pattern) => options.patternMatches(pattern).length > 0)
    ? samsungModule(image, options)
    : undefined;
}

function samsungModule(image: Image, options: FindOptions): Module | undefined {
  const symbols = findSymbols(image, Object.values(NAMES));
  const version = lazy(() => findVersion(image, `${PATTERNS.version}`, VERSION));
  // A program that only calls the library holds these names as imports, and defines none of them.
  if (symbols.size === 0 && !(options.patternMatches(KEY).length > 0 && version())) return undefined;
  const describe = () => ({ version: version() ?? "Samsung BoringSSL" });
  const verifyOnly = finding("verify-only", "it is Samsung's module, which only its vendor seals");

  const [textStart, textEnd, dataStart, dataEnd, slot] = Object.values(NAMES).map((name) => {
    const symbol = symbols.get(name)?.[0];
    return symbol && foundBySymbol(symbol);
  });
  if (!textStart || !textEnd || !dataStart || !dataEnd || !slot) {
    const missing = Object.values(NAMES).filter((name) => !symbols.has(name));
    return { ...undetermined([missingMarker(...missing)], describe), verifyOnly };
  }
  if (options.patternMatches(KEY).length === 0) {
    const otherKey = finding("unknown-rule", "the key of Samsung's version 1.1 is not in the file");
    return { ...undetermined([otherKey], describe), verifyOnly };
  }
  // The module uses the symbols' values as they are, so on ARM the Thumb bit is not cleared.
  const text = { name: "text", start: textStart, end: textEnd };
  const ranges = mergeRanges(text, { name: "data", start: dataStart, end: dataEnd });
  return {
    ranges,
    recipe: recipeFor(ranges, slot.address, KEY),
    expected: { kind: "memory-slot", slot: rawSlot(slot, DIGEST_SIZE, isBlank) },
    findings: [],
    otherRule: otherRuleUnlessVersion(version, KNOWN_VERSION),
    verifyOnly,
    describe,
  };
}
