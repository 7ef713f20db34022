// BoringSSL and AWS-LC, and so Go built with BoringCrypto. docs/other-modules.md describes what they compute.
import type { Image, ImageSymbol } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { contains } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { digestOf, fromFile } from "../digest.ts";
import { AWS_LC_SIGNS, libraryDetails } from "../library-version.ts";
import {
  type FindOptions,
  type Module,
  type Range,
  rangeSpan,
  rawSlot,
  type Scheme,
  symbolPlace,
  undetermined,
} from "../module.ts";
import { duplicateMarker, duplicateSymbols, missingMarker } from "../obstacles.ts";
import { findVersion, occursIn } from "../search.ts";
import { findHash } from "./algorithm.ts";
import { checkAssertions } from "./assertions.ts";
import { rangesFromCode } from "./bounds.ts";
import { DIGEST_SIZES, type Hash, MESSAGES, NAMES, PLACEHOLDER } from "./constants.ts";
import { findIntegrityTests, findMessages, type IntegrityTest, type Messages, testEndings } from "./integrity-test.ts";
import { rangesFromSections } from "./marked-sections.ts";
import { withTraits } from "./range-traits.ts";
import { type Bounds, rangesOf, recipeFor } from "./recipe.ts";
import { findSlot, holdsDigest } from "./slot.ts";

/** Where a module is, and the test that checks it. */
interface Located {
  readonly ranges: readonly Range[];
  test(): IntegrityTest | undefined;
}

type Symbols = ReadonlyMap<string, readonly ImageSymbol[]>;

const VERSION = /^AWS-LC FIPS \d[ -~]*$/;
const OTHER_MESSAGES = ["HMAC_Init_ex failed.\n", "doesn't span expected symbol"].map((text) => Buffer.from(text));
const TEXT = [NAMES.textStart, NAMES.textEnd];
const DATA = [NAMES.dataStart, NAMES.dataEnd];

export const boringssl: Scheme = {
  name: "boringssl",
  canister: { first: NAMES.textStart, last: NAMES.textEnd, slot: NAMES.slot },
  signs: [...MESSAGES, ...AWS_LC_SIGNS],
  find,
};

function find(image: Image, options: FindOptions): Module | undefined {
  const symbols = findSymbols(image, Object.values(NAMES));
  const symbol = (name: string) => symbols.get(name)?.[0];
  const isNamed = [...TEXT, ...DATA].some(symbol);
  if (!isNamed && !options.scan) return undefined;
  if (!isNamed && MESSAGES.every((message) => options.sightings(message).length === 0)) return undefined;
  const messages = lazy(() => findMessages(image, options.sightings));
  const tests = lazy(() => findIntegrityTests(image, messages(), symbol(NAMES.test)?.address));
  if (!isNamed && (messages().length === 0 || !looksLikeModule(image, tests()))) return undefined;

  const describe = () => ({
    version: findVersion(image, "AWS-LC FIPS ", VERSION),
    details: libraryDetails(image, options.sightings, AWS_LC_SIGNS),
  });
  const duplicates = duplicateSymbols(symbols);
  if (duplicates.length > 0) return undetermined(duplicates, describe);

  const slotSymbol = symbol(NAMES.slot);
  const isShared = DATA.some(symbol) || hasConstantsApart(symbols, messages);
  const named = locateByNames(symbols, isShared, tests);
  // Without the slot's symbol the file was stripped, and the code may still show a range that has lost its names.
  const namesSuffice = named !== undefined && (isShared || slotSymbol !== undefined);
  const inCode = namesSuffice ? [] : locateByCode(image, tests());
  if (inCode.length > 1) {
    const starts = inCode.flatMap(({ ranges }) => ranges[0]?.start.address ?? []);
    return undetermined([duplicateMarker(NAMES.textStart, starts)], describe);
  }

  const located = fuller(named, inCode[0]) ?? locateBySections(image, tests);
  const test = located ? located.test() : tests()[0];
  const failures = test ? checkAssertions(image, test.entry, located?.ranges.map(rangeSpan) ?? []) : [];
  if (!located) {
    const needed = isShared ? [...TEXT, ...DATA] : TEXT;
    const missing = needed.filter((name) => !symbol(name));
    return undetermined([lost(image, missingMarker(...missing)), ...failures], describe);
  }
  const module = withSlot(image, located, messages, slotSymbol, options.hash);
  const ranges = withTraits(image, located.ranges, located.test);
  return { ...module, ranges, findings: [...module.findings, ...failures], landmarks: landmarksOf(located), describe };
}

/** A static build has its constants in its text. So this tells a shared one that exports only its text's bounds. */
function hasConstantsApart(symbols: Symbols, messages: () => Messages): boolean {
  const text = namedBounds(symbols, NAMES.textStart, NAMES.textEnd);
  if (!text) return false;
  const span = { start: text.start.address, end: text.end.address };
  const addresses = messages().flat();
  return span.start < span.end && addresses.length > 0 && !addresses.some((address) => contains(span, address));
}

function landmarksOf({ ranges }: Located): Map<string, bigint> {
  const addresses = ranges.flatMap(({ start, end }) => [start.address, end.address]);
  return new Map(addresses.map((address, index) => [[...TEXT, ...DATA][index] ?? "", address]));
}

/** The names count, unless the code shows a range that they do not. */
function fuller(named: Located | undefined, inCode: Located | undefined): Located | undefined {
  if (!named || !inCode) return named ?? inCode;
  return inCode.ranges.length > named.ranges.length ? inCode : named;
}

function locateByNames(symbols: Symbols, isShared: boolean, tests: () => IntegrityTest[]): Located | undefined {
  const text = namedBounds(symbols, NAMES.textStart, NAMES.textEnd);
  const data = namedBounds(symbols, NAMES.dataStart, NAMES.dataEnd);
  if (!text || (isShared && !data)) return undefined;
  const ranges = rangesOf(text, data);
  return { ranges, test: () => testOf(ranges, tests()) };
}

function locateBySections(image: Image, tests: () => IntegrityTest[]): Located | undefined {
  const ranges = rangesFromSections(image);
  return ranges && { ranges, test: () => testOf(ranges, tests()) };
}

function namedBounds(symbols: Symbols, startName: string, endName: string): Bounds | undefined {
  const start = symbols.get(startName)?.[0];
  const end = symbols.get(endName)?.[0];
  return start && end && { start: symbolPlace(start), end: symbolPlace(end) };
}

/** Any program may hold the words. It takes code that uses them with a digest, or another of the module's messages. */
function looksLikeModule(image: Image, tests: readonly IntegrityTest[]): boolean {
  const handled = tests.flatMap(({ formed, read }) => [...formed, ...read]);
  return handled.some((address) => holdsDigest(image, address)) || occursIn(image, OTHER_MESSAGES);
}

function testOf(ranges: readonly Range[], tests: readonly IntegrityTest[]): IntegrityTest | undefined {
  return tests.find(({ entry }) => ranges.some((range) => contains(rangeSpan(range), entry))) ?? tests[0];
}

/** One for each module, though it may print a message in several places. */
function locateByCode(image: Image, tests: readonly IntegrityTest[]): Located[] {
  const byStart = new Map<bigint | undefined, Located>();
  for (const test of tests) {
    const ranges = rangesFromCode(image, test);
    if (ranges) byStart.set(ranges[0]?.start.address, { ranges, test: () => test });
  }
  return [...byStart.values()];
}

/** In an object, what is missing is in another one. */
function lost({ kind }: Image, inLinkedFile: Finding): Finding {
  if (kind !== "object") return inLinkedFile;
  return finding("not-linked", "a part of the module is present, in an object file that is not linked");
}

function withSlot(
  image: Image,
  { ranges, test }: Located,
  messages: () => Messages,
  symbol: ImageSymbol | undefined,
  stated: Hash | undefined,
): Omit<Module, "describe"> {
  const digest = (hash: Hash) => lazy(() => digestOf(recipeFor(ranges, hash), fromFile(image)));
  const digests = { sha256: digest("sha256"), sha512: digest("sha512") };
  const spans = ranges.map(rangeSpan);
  const evidence = { image, spans, test, endings: () => testEndings(image, messages(), spans), digests };
  const without = (why: Finding) => ({
    ranges,
    recipe: undefined,
    expected: { kind: "not-found" } as const,
    findings: [why],
  });

  const place = symbol ? symbolPlace(symbol) : findSlot(evidence);
  if (!place) {
    const message = `${NAMES.slot} cannot be found, and nothing in the file equals the module's digest`;
    return without(lost(image, finding("unknown-slot", message)));
  }
  const hash = findHash(evidence, place.address, symbol?.size ?? 0, stated);
  if (!hash) return without(finding("unknown-hash", "the module may use SHA-256 or SHA-512"));
  const isBlank = (bytes: Buffer) => bytes.equals(PLACEHOLDER.subarray(0, bytes.length));
  const slot = rawSlot(place, DIGEST_SIZES[hash], isBlank);
  return { ranges, recipe: recipeFor(ranges, hash), expected: { kind: "memory-slot", slot }, findings: [] };
}
