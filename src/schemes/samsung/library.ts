import type { Image } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding } from "../../api/findings.ts";
import { type FindOptions, type Module, rawSlot, symbolPlace, undetermined } from "../module.ts";
import { missingMarker, otherVersion } from "../obstacles.ts";
import { DIGEST_SIZE } from "../openssl/constants.ts";
import { isBlank } from "../openssl/fips-signature.ts";
import { mergeRanges, recipeFor } from "../openssl/recipe.ts";
import { findVersion } from "../search.ts";
import { KEY, NAMES, SIGNS } from "./constants.ts";

const VERSION = /^FIPS capable Samsung BoringSSL v\d/;
const KNOWN_VERSION = / v1\.1(?!\d)/;

export function samsungModule(image: Image, { sightings }: FindOptions): Module | undefined {
  const symbols = findSymbols(image, Object.values(NAMES));
  const version = lazy(() => findVersion(image, `${SIGNS.version}`, VERSION));
  // A program that only calls the library has its names, and defines none.
  if (symbols.size === 0 && !(sightings(KEY).length > 0 && version())) return undefined;
  const describe = () => ({ version: version() ?? "Samsung BoringSSL" });
  const verifyOnly = finding("verify-only", "it is Samsung's module, which only its vendor seals");

  const [textStart, textEnd, dataStart, dataEnd, slot] = Object.values(NAMES).map((name) => {
    const symbol = symbols.get(name)?.[0];
    return symbol && symbolPlace(symbol);
  });
  if (!textStart || !textEnd || !dataStart || !dataEnd || !slot) {
    const missing = Object.values(NAMES).filter((name) => !symbols.has(name));
    return { ...undetermined([missingMarker(...missing)], describe), verifyOnly };
  }
  if (sightings(KEY).length === 0) {
    const otherKey = finding("unknown-rule", "the key of Samsung's version 1.1 is not in the file");
    return { ...undetermined([otherKey], describe), verifyOnly };
  }
  // The bounds are plain pointers, so a Thumb bit stays.
  const text = { name: "text", start: textStart, end: textEnd };
  const ranges = mergeRanges(text, { name: "data", start: dataStart, end: dataEnd });
  return {
    ranges,
    recipe: recipeFor(ranges, slot.address, KEY),
    expected: { kind: "memory-slot", slot: rawSlot(slot, DIGEST_SIZE, isBlank) },
    findings: [],
    otherRule: otherVersion(version, KNOWN_VERSION),
    verifyOnly,
    describe,
  };
}
