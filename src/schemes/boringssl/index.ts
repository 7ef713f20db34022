// BoringSSL and AWS-LC, and so Go built with BoringCrypto. See docs/other-modules.md.
//
// The module's integrity test takes an HMAC with an all-zero key and compares it with the bytes at
// BORINGSSL_bcm_text_hash. A static build hashes one text range, which holds its constants too. A shared build hashes a
// text range and a data range.
//
// The bounds come from symbols if there are any. Otherwise they come from the integrity test's code, which is found by
// the messages that it prints, or from the sections of a Windows DLL. The module is undetermined if the bounds, the
// slot or the hash function cannot be established, or if it is linked twice.
import { withLinkIndependentRelocations } from "../../../formats/elf/link-independent.ts";
import type { Image, ImageSymbol } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { contains } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { digestOf, fromFile } from "../digest.ts";
import { AWS_LC_VERSION_PATTERNS } from "../library-version.ts";
import {
  type FindOptions,
  foundBySymbol,
  type Module,
  type Range,
  rangeSpan,
  rawSlot,
  type Scheme,
  undetermined,
} from "../module.ts";
import { type DefinitionsByName, occursIn } from "../search.ts";
import { duplicateMarker, duplicateSymbols, missingMarker } from "../shared-findings.ts";
import { findHash } from "./algorithm.ts";
import { checkAssertions } from "./assertions.ts";
import { rangesFromCode } from "./bounds.ts";
import { DIGEST_SIZES, type Hash, MESSAGES, NAMES, PLACEHOLDER } from "./constants.ts";
import { describeModule } from "./describe.ts";
import {
  findIntegrityTests,
  findMessages,
  type IntegrityTest,
  type MessageAddresses,
  testTails,
} from "./integrity-test.ts";
import { rangesFromSections } from "./marked-sections.ts";
import { annotateRanges } from "./range-annotations.ts";
import { type RangeBounds, rangesOf, recipeFor } from "./recipe.ts";
import { beforeRelaxation, relaxationNote } from "./relaxation.ts";
import { findSlot, holdsDigest } from "./slot.ts";

/** A module's ranges, and the integrity test that hashes them. */
interface LocatedRanges {
  readonly ranges: readonly Range[];
  test(): IntegrityTest | undefined;
}

const OTHER_MESSAGES = ["HMAC_Init_ex failed.\n", "doesn't span expected symbol"].map((text) => Buffer.from(text));
const TEXT = [NAMES.textStart, NAMES.textEnd];
const DATA = [NAMES.dataStart, NAMES.dataEnd];

export const boringssl: Scheme = {
  name: "boringssl",
  title: "BoringSSL FIPS module",
  modeAtStart: { mode: "on", reason: "a build that has the module has no other mode" },
  canister: { first: NAMES.textStart, last: NAMES.textEnd, slot: NAMES.slot },
  patterns: [...MESSAGES, ...AWS_LC_VERSION_PATTERNS],
  find,
};

/** The module is present if a bound has a symbol, or if code uses its messages as its integrity test would. */
function find(image: Image, options: FindOptions): Module | undefined {
  const symbols = findSymbols(image, Object.values(NAMES));
  const symbol = (name: string) => symbols.get(name)?.[0];
  const isNamed = [...TEXT, ...DATA].some(symbol);
  if (!isNamed && !options.scan) return undefined;
  if (!isNamed && MESSAGES.every((message) => options.patternMatches(message).length === 0)) return undefined;
  const messages = lazy(() => findMessages(image, options.patternMatches));
  const tests = lazy(() => findIntegrityTests(image, messages(), symbol(NAMES.test)?.address));
  if (!isNamed && (messages().length === 0 || !looksLikeModule(image, tests()))) return undefined;

  const describe = () => describeModule(image, options.patternMatches);
  const duplicates = duplicateSymbols(symbols);
  if (duplicates.length > 0) return undetermined(duplicates, describe);

  return { ...locateModule(image, symbols, messages, tests, options.hash), describe };
}

/**
 * The ranges come from the symbols, the test's code or a DLL's sections. The cases:
 * - The code shows two modules: no recipe.
 * - Nothing gives the ranges: no recipe, but a failing assertion may still explain why.
 * - Otherwise `withSlot` looks for the slot and the hash function.
 */
function locateModule(
  image: Image,
  symbols: DefinitionsByName,
  messages: () => MessageAddresses,
  tests: () => IntegrityTest[],
  statedHash: Hash | undefined,
): Omit<Module, "describe"> {
  const symbol = (name: string) => symbols.get(name)?.[0];
  const slotSymbol = symbol(NAMES.slot);
  const isShared = DATA.some(symbol) || hasMessagesOutsideText(symbols, messages);
  const named = locateByNames(symbols, isShared, tests);
  // If the slot has no symbol the file was stripped, and the code may show a data range whose symbols are gone.
  const namesSuffice = named !== undefined && (isShared || slotSymbol !== undefined);
  const inCode = namesSuffice ? [] : locateByCode(image, tests());
  if (inCode.length > 1) {
    const starts = inCode.flatMap(({ ranges }) => ranges[0]?.start.address ?? []);
    return withoutRecipe([], [duplicateMarker(NAMES.textStart, starts)]);
  }

  const located = preferMoreRanges(named, inCode[0]) ?? locateBySections(image, tests);
  const test = located ? located.test() : tests()[0];
  const failures = test ? checkAssertions(image, test.entry, located?.ranges.map(rangeSpan) ?? []) : [];
  if (!located) {
    const needed = isShared ? [...TEXT, ...DATA] : TEXT;
    const missing = needed.filter((name) => !symbol(name));
    return withoutRecipe([], [unlessObject(image, missingMarker(...missing)), ...failures]);
  }
  const module = withSlot(image, located, messages, slotSymbol, statedHash);
  const ranges = annotateRanges(image, located.ranges, located.test);
  return { ...module, ranges, findings: [...module.findings, ...failures], knownSymbols: knownSymbolsOf(located) };
}

/**
 * A static build has its constants in its text range. So messages outside that range reveal a shared build that exports
 * only its text bounds.
 */
function hasMessagesOutsideText(symbols: DefinitionsByName, messages: () => MessageAddresses): boolean {
  const text = namedBounds(symbols, NAMES.textStart, NAMES.textEnd);
  if (!text) return false;
  const span = { start: text.start.address, end: text.end.address };
  const addresses = messages().flat();
  return span.start < span.end && addresses.length > 0 && !addresses.some((address) => contains(span, address));
}

function knownSymbolsOf({ ranges }: LocatedRanges): Map<string, bigint> {
  const addresses = ranges.flatMap(({ start, end }) => [start.address, end.address]);
  return new Map(addresses.map((address, index) => [[...TEXT, ...DATA][index] ?? "", address]));
}

/** The ranges from symbols win, unless the code shows more ranges than they do. */
function preferMoreRanges(
  named: LocatedRanges | undefined,
  inCode: LocatedRanges | undefined,
): LocatedRanges | undefined {
  if (!named || !inCode) return named ?? inCode;
  return inCode.ranges.length > named.ranges.length ? inCode : named;
}

function locateByNames(
  symbols: DefinitionsByName,
  isShared: boolean,
  tests: () => IntegrityTest[],
): LocatedRanges | undefined {
  const text = namedBounds(symbols, NAMES.textStart, NAMES.textEnd);
  const data = namedBounds(symbols, NAMES.dataStart, NAMES.dataEnd);
  if (!text || (isShared && !data)) return undefined;
  const ranges = rangesOf(text, data);
  return { ranges, test: () => testOf(ranges, tests()) };
}

function locateBySections(image: Image, tests: () => IntegrityTest[]): LocatedRanges | undefined {
  const ranges = rangesFromSections(image);
  return ranges && { ranges, test: () => testOf(ranges, tests()) };
}

function namedBounds(symbols: DefinitionsByName, startName: string, endName: string): RangeBounds | undefined {
  const start = symbols.get(startName)?.[0];
  const end = symbols.get(endName)?.[0];
  return start && end && { start: foundBySymbol(start), end: foundBySymbol(end) };
}

/**
 * Any program may hold the test's message. A module also has code that uses it along with a digest, or another of its
 * messages.
 */
function looksLikeModule(image: Image, tests: readonly IntegrityTest[]): boolean {
  const used = tests.flatMap(({ formed, read }) => [...formed, ...read]);
  return used.some((address) => holdsDigest(image, address)) || occursIn(image, OTHER_MESSAGES);
}

function testOf(ranges: readonly Range[], tests: readonly IntegrityTest[]): IntegrityTest | undefined {
  return tests.find(({ entry }) => ranges.some((range) => contains(rangeSpan(range), entry))) ?? tests[0];
}

/** One result for each module. Several tests that give the same start address are one module. */
function locateByCode(image: Image, tests: readonly IntegrityTest[]): LocatedRanges[] {
  const byStart = new Map<bigint | undefined, LocatedRanges>();
  for (const test of tests) {
    const ranges = rangesFromCode(image, test);
    if (ranges) byStart.set(ranges[0]?.start.address, { ranges, test: () => test });
  }
  return [...byStart.values()];
}

/** The finding for a part that is missing. In an object file, that part is simply in another object. */
function unlessObject({ kind }: Image, inLinkedFile: Finding): Finding {
  if (kind !== "object") return inLinkedFile;
  return finding("not-linked", "a part of the module is present, in an object file that is not linked");
}

function withoutRecipe(ranges: readonly Range[], findings: readonly Finding[]): Omit<Module, "describe"> {
  return { ranges, recipe: undefined, expected: { kind: "not-found" }, findings };
}

/** Completes a module whose ranges are known. It has no recipe if the slot or the hash function cannot be found. */
function withSlot(
  image: Image,
  { ranges, test }: LocatedRanges,
  messages: () => MessageAddresses,
  symbol: ImageSymbol | undefined,
  stated: Hash | undefined,
): Omit<Module, "describe"> {
  const resolved = withLinkIndependentRelocations(image);
  const digest = (hash: Hash) => lazy(() => digestOf(recipeFor(ranges, hash), fromFile(resolved)));
  const digests = { sha256: digest("sha256"), sha512: digest("sha512") };
  const spans = ranges.map(rangeSpan);
  const evidence = { image, spans, test, tails: () => testTails(image, messages(), spans), digests };
  const without = (why: Finding) => withoutRecipe(ranges, [why]);

  const place = symbol ? foundBySymbol(symbol) : findSlot(evidence);
  if (!place) {
    const message = `${NAMES.slot} cannot be found, and nothing in the file equals the module's digest`;
    return without(unlessObject(image, finding("unknown-slot", message)));
  }
  const hash = findHash(evidence, place.address, symbol?.size ?? 0, stated);
  if (!hash)
    return without(finding("unknown-hash", "the file does not show whether the module uses SHA-256 or SHA-512"));
  const isBlank = (bytes: Buffer) => bytes.equals(PLACEHOLDER.subarray(0, bytes.length));
  const slot = rawSlot(place, DIGEST_SIZES[hash], isBlank);
  const recipe = recipeFor(ranges, hash);
  return {
    ranges,
    recipe,
    expected: { kind: "memory-slot", slot },
    findings: relaxationNote(image, resolved, recipe),
    knownWrongRecipes: () => beforeRelaxation(image, recipe),
  };
}
