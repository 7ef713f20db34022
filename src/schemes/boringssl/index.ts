// BoringSSL and AWS-LC, and so Go built with BoringCrypto. docs/fingerprint.md describes what they compute.
import type { Image } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding } from "../../findings.ts";
import type { Finding } from "../../result.ts";
import { Code } from "../code.ts";
import { digestOf, fromFile } from "../digest.ts";
import { duplicateSymbols, missingMarker } from "../markers.ts";
import { type FindOptions, type Module, rawSlot, type Scheme, symbolPlace, undetermined } from "../module.ts";
import { findVersion } from "../strings.ts";
import { rangesFromCode } from "./bounds.ts";
import { DIGEST_SIZES, type Hash, NAMES, rangesOf, recipeFor } from "./constants.ts";
import { findIntegrityTest, findTestNames, type IntegrityTest, possibleSlots } from "./integrity-test.ts";
import { type Evidence, findHash, findSlot, isPlaceholder } from "./slot.ts";

const VERSION = /^AWS-LC FIPS \d[ -~]*$/;
const BOUNDS = [
  [NAMES.textStart, NAMES.textEnd],
  [NAMES.dataStart, NAMES.dataEnd],
] as const;

export const boringssl: Scheme = { name: "boringssl", find };

function find(image: Image, options: FindOptions): Module | undefined {
  const symbols = findSymbols(image, Object.values(NAMES));
  const symbol = (name: string) => symbols.get(name)?.[0];
  const named = BOUNDS.filter((ends) => ends.some(symbol));
  if (named.length === 0 && (!options.scan || image.kind === "object")) return undefined;
  const code = new Code(image);
  const names = lazy(() => findTestNames(code));
  const test = lazy(() => findIntegrityTest(code, names(), symbol(NAMES.test)?.address));
  if (named.length === 0 && !mentionsTest(code, names(), test)) return undefined;

  const describe = () => ({ version: findVersion(image, "AWS-LC FIPS ", VERSION) });
  const duplicates = duplicateSymbols(symbols);
  if (duplicates.length > 0) return undetermined(duplicates, describe);
  const missing = BOUNDS.slice(0, named.length && (named.includes(BOUNDS[1]) ? 2 : 1))
    .flat()
    .filter((name) => !symbol(name));
  if (missing.length > 0)
    return undetermined([image.kind === "object" ? partOfModule() : missingMarker(...missing)], describe);

  const found = named.length > 0 ? undefined : test();
  const ranges = found
    ? rangesFromCode(code, found)
    : rangesOf(named.map((ends) => ends.flatMap((name) => symbols.get(name)?.map(symbolPlace) ?? [])));
  if (!ranges?.length) return undetermined([missingMarker(NAMES.textStart, NAMES.textEnd)], describe);
  const digests = { sha256: lazy(() => digestWith("sha256")), sha512: lazy(() => digestWith("sha512")) };
  const digestWith = (hash: Hash) => digestOf(recipeFor(ranges, hash), fromFile(image));
  return withSlot(
    { code, ranges, symbol: symbol(NAMES.slot), test, digest: (hash) => digests[hash]() },
    options,
    describe,
  );
}

/** Any program may hold the words. It takes code that uses them, or one of the module's own messages beside them. */
function mentionsTest(code: Code, names: readonly bigint[], test: () => IntegrityTest | undefined): boolean {
  if (names.length === 0) return false;
  const found = test();
  return (
    (found !== undefined && possibleSlots(code, found).length > 0) ||
    findVersion(code.image, "HMAC_Init_ex failed", /\n$/) !== undefined
  );
}

function partOfModule(): Finding {
  return finding("not-linked", "a part of the module is present, in an object file that is not linked");
}

function withSlot(evidence: Evidence, options: FindOptions, describe: Module["describe"]): Module {
  const { code, ranges } = evidence;
  const place = findSlot(evidence);
  const hash = (place && findHash(evidence, place.address)) ?? options.hash;
  const recipe = hash && recipeFor(ranges, hash);
  if (!place) {
    const lost = finding(
      "unknown-slot",
      `${NAMES.slot} cannot be found, and nothing in the file equals the module's digest`,
    );
    return {
      ranges,
      recipe: undefined,
      slot: "unknown",
      findings: [code.image.kind === "object" ? partOfModule() : lost],
      describe,
    };
  }
  if (!hash) {
    return {
      ranges,
      recipe,
      slot: "unknown",
      findings: [finding("unknown-hash", "the module may use SHA-256 or SHA-512")],
      describe,
    };
  }
  return { ranges, recipe, slot: rawSlot(place, DIGEST_SIZES[hash], isPlaceholder), findings: [], describe };
}
