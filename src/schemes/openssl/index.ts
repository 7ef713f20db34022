// The OpenSSL FIPS Object Module, 1.2 and 2.0. See docs/fingerprint.md.
//
// The module takes the HMAC-SHA1 of two ranges of its memory and compares that with the array FIPS_signature.
// - The text range runs between the addresses that two functions return: the accessors FIPS_text_start() and
//   FIPS_text_end().
// - The data range runs between two constant arrays: the markers FIPS_rodata_start and FIPS_rodata_end.
// - FIPS_signature is usually filled at start-up by the stub, the constructor FINGERPRINT_premain() in fips_premain.c,
//   from a string of 40 hex digits. That string is then the slot. Without the stub, FIPS_signature itself is the slot.
//
// This file finds the four bounds (bounds.ts), and then the key and the slot (key.ts, slot.ts). The module is
// undetermined if a bound cannot be found, if it is in an object file, or if it is linked twice.
import { hex } from "../../../formats/format-error.ts";
import type { Image, Span } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { readMemory, spanOf } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { Code } from "../code.ts";
import { digestOf, fromFile, hashSource } from "../digest.ts";
import { libraryDetails, OPENSSL_VERSION_PATTERNS } from "../library-version.ts";
import {
  decidedAtRunTime,
  type FindOptions,
  type FoundAddress,
  type Module,
  type ModuleDescription,
  type Range,
  rangeSpan,
  type Scheme,
  undetermined,
} from "../module.ts";
import { findVersion } from "../search.ts";
import { duplicateSymbols } from "../shared-findings.ts";
import { accessorEntry, dataBound, isFound, textBound } from "./bounds.ts";
import { textRangeByDigest } from "./bounds-by-digest.ts";
import { mayUseBounds } from "./bounds-in-use.ts";
import { HMAC_KEY, NAMES, PLACEHOLDER } from "./constants.ts";
import { earlyConstructors } from "./early-constructors.ts";
import { gatherEvidence, type OpensslEvidence } from "./evidence.ts";
import { findKey } from "./key.ts";
import { MARKER_PATTERNS } from "./markers.ts";
import { changedKey, findOtherRule, otherLayout } from "./other-rule.ts";
import { mergeRanges, recipeFor } from "./recipe.ts";
import { findSlots } from "./slot.ts";
import type { OpensslModule } from "./startup.ts";
import { stockScriptErrors } from "./stock-script-errors.ts";
import { testNotLinked } from "./test-not-linked.ts";

const VERSION = /^FIPS \d+\.\d+[ -~]* module[ -~]*$/;

export const openssl: Scheme = {
  name: "openssl-fips",
  title: "OpenSSL FIPS Object Module",
  modeAtStart: decidedAtRunTime("the program must call FIPS_mode_set()"),
  canister: { first: NAMES.dataStart, last: NAMES.dataEnd, slot: NAMES.signature },
  patterns: [...MARKER_PATTERNS, HMAC_KEY, ...OPENSSL_VERSION_PATTERNS],
  find,
};

function find(image: Image, options: FindOptions): Module | undefined {
  const evidence = gatherEvidence(image, options.patternMatches);
  if (!isPresent(evidence, options.scan)) return strayStub(evidence);
  const giveUp = (findings: readonly Finding[]) => undetermined(findings, () => describe(evidence));
  if (image.kind === "object") {
    return giveUp([finding("not-linked", "the module is present, in an object file that is not linked")]);
  }
  const blockers = [...copiedMarkers(evidence), ...duplicateSymbols(evidence.symbols), ...otherLayout(evidence)];
  if (blockers.length > 0) return giveUp(blockers);

  const dataBounds = { start: dataBound(evidence, "dataStart"), end: dataBound(evidence, "dataEnd") };
  const data = rangeOf("data", dataBounds);
  const code = options.loadBias === 0n ? evidence.code() : new Code(image, options.loadBias);
  const textBounds = { start: textBound(evidence, code, "textStart"), end: textBound(evidence, code, "textEnd") };
  let text = rangeOf("text", textBounds);
  if (!text && data && !code.supported) text = textRangeByDigest(evidence, data);
  if (text && data) return locatedModule(evidence, text, data);
  return giveUp([...firstFailure(textBounds), ...firstFailure(dataBounds)]);
}

/** Each end of a range, or why it cannot be found. */
interface BoundsOrFindings {
  readonly start: FoundAddress | Finding;
  readonly end: FoundAddress | Finding;
}

function rangeOf(name: string, { start, end }: BoundsOrFindings): Range | undefined {
  return isFound(start) && isFound(end) ? { name, start, end } : undefined;
}

/** Both ends of a range usually fail for the same reason, so only the first is reported. */
function firstFailure({ start, end }: BoundsOrFindings): Finding[] {
  if (!isFound(start)) return [start];
  if (!isFound(end)) return [end];
  return [];
}

/** Whether the module is in this file: a marker's symbol or bytes are there, or a real accessor. */
function isPresent(evidence: OpensslEvidence, scan: boolean): boolean {
  if (evidence.symbol("dataStart") || evidence.symbol("dataEnd") || evidence.symbol("textStartMarker")) return true;
  const accessor = evidence.symbol("textStart");
  const hasMarkerBytes = () => evidence.patterns("dataStart").length > 0 || evidence.patterns("dataEnd").length > 0;
  if ((scan || accessor) && hasMarkerBytes()) return true;
  if (!accessor) return false;
  // The accessor's symbol may only name an import thunk that jumps into a DLL. A real one returns an address.
  const code = evidence.code();
  return code.evaluate(code.entry(accessor.address)).kind === "returned";
}

/** A stub that was linked into a file without the module. It cannot be sealed, and so ends the program at start-up. */
function strayStub({ image, symbol }: OpensslEvidence): Module | undefined {
  if (image.kind === "object") return undefined;
  const slot = symbol("textSlot") ?? symbol("textSlotInCxx");
  if (!slot) return undefined;
  const text = readMemory(image, slot.address, PLACEHOLDER.length)?.toString();
  if (text !== PLACEHOLDER) return undefined;
  const stray = finding("stray-stub", "the stub (fips_premain.c) is linked into this file, but the module is not");
  return undetermined([stray], () => ({ version: undefined }));
}

function knownSymbolsOf(evidence: OpensslEvidence, data: Range): Map<string, bigint> {
  const addresses = new Map<string, bigint>();
  for (const side of ["textStart", "textEnd"] as const) {
    const entry = accessorEntry(evidence, side);
    if (entry !== undefined) addresses.set(NAMES[side], entry);
  }
  addresses.set(NAMES.dataStart, data.start.address);
  addresses.set(NAMES.dataEnd, data.end.address);
  return addresses;
}

/**
 * A program that refers to a library's data markers may get copy relocations for them. The library then hashes between
 * the program's copies.
 */
function copiedMarkers({ image, symbol }: OpensslEvidence): Finding[] {
  // `image.kind` is not tested, because an old program that has a soname is taken for a library.
  if (image.format !== "elf") return [];
  const places: string[] = [];
  for (const marker of [symbol("dataStart"), symbol("dataEnd")]) {
    if (!marker) continue;
    const relocations = image.relocations.within(spanOf({ address: marker.address, size: 1 }));
    const copy = relocations.find(({ cause }) => cause === "copy");
    if (copy) places.push(`${marker.name} at ${hex(marker.address)} (${copy.type})`);
  }
  if (places.length === 0) return [];
  return [finding("copy-relocation", "the loader moves the module's data markers into this program", { places })];
}

function locatedModule(evidence: OpensslEvidence, text: Range, data: Range): Module | OpensslModule {
  const { image } = evidence;
  const ranges = mergeRanges(text, data);
  const key = findKey(image, rangeSpan(data));
  const digestWith = (signature: bigint | undefined) =>
    digestOf(recipeFor(ranges, signature, key?.bytes), fromFile(image));
  const { expected, signature, findings, stub } = findSlots(evidence, rangeSpan(data), digestWith);
  const recipe = recipeFor(ranges, signature, key?.bytes);
  const slot = expected.kind === "memory-slot" ? expected.slot : undefined;
  const hasChangedKey = slot !== undefined && !recipe.key?.equals(HMAC_KEY);
  const usesBounds = lazy(() => mayUseBounds(evidence, rangeSpan(data)));
  const isSealed = slot?.read((address, size) => readMemory(image, address, size)) !== undefined;
  const noTest = slot?.kind === "text" || isSealed ? undefined : testNotLinked(evidence, usesBounds);
  const describeModule = () => describe(evidence, rangeSpan(data));
  // With no test, neither a missing slot nor a blank one is the fault, and nothing shows another rule.
  if (noTest && slot) {
    return {
      ranges,
      recipe,
      expected: { kind: "memory-slot", slot: { ...slot, sealBlocker: noTest } },
      findings: [],
      describe: describeModule,
    };
  }
  if (noTest) return { ranges, recipe, expected, findings: [noTest], describe: describeModule };
  return {
    ranges,
    recipe,
    expected: hasChangedKey ? { kind: "memory-slot", slot: { ...slot, sealBlocker: changedKey() } } : expected,
    findings,
    knownSymbols: knownSymbolsOf(evidence, data),
    otherRule: (computed, embedded) =>
      findOtherRule({ evidence, data: rangeSpan(data), key, recipe, slot, usesBounds }, computed, embedded),
    startup: { signature, needsStub: stub !== undefined },
    notes: () => (stub ? earlyConstructors(evidence, stub, rangeSpan(text), rangeSpan(data)) : []),
    knownWrongRecipes: () => stockScriptErrors(evidence, text, data, signature),
    describe: describeModule,
  };
}

function describe({ image, patternMatches }: OpensslEvidence, data?: Span): ModuleDescription {
  const version = findVersion(image, "FIPS ", VERSION, data);
  if (image.kind !== "object")
    return { version, details: libraryDetails(image, patternMatches, OPENSSL_VERSION_PATTERNS) };
  return { version, details: { fileHmac: hashSource(image.source, "sha1", HMAC_KEY).toString("hex") } };
}
