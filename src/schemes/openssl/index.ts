// The OpenSSL FIPS Object Module, 1.2 and 2.0. docs/fingerprint.md describes what it computes.
import { hex } from "../../../formats/format-error.ts";
import type { Image, Span } from "../../../formats/image.ts";
import { readMemory, spanOf } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { Code } from "../code.ts";
import { digestOf, fromFile, hashSource } from "../digest.ts";
import { libraryDetails, OPENSSL_SIGNS } from "../library-version.ts";
import {
  type Description,
  type FindOptions,
  type Module,
  type Place,
  type Range,
  rangeSpan,
  type Scheme,
  undetermined,
} from "../module.ts";
import { duplicateSymbols } from "../obstacles.ts";
import { findVersion } from "../search.ts";
import { accessorEntry, dataBound, isPlace, textBound } from "./bounds.ts";
import { proveTextRange } from "./bounds-by-digest.ts";
import { type Clues, gatherClues } from "./clues.ts";
import { HMAC_KEY, NAMES, PLACEHOLDER } from "./constants.ts";
import { earlyConstructors } from "./early-constructors.ts";
import { findKey } from "./key.ts";
import { MARKER_SIGNS } from "./markers.ts";
import { stockMistakes } from "./mistakes.ts";
import { changedKey, findOtherRule, otherLayout } from "./other-rule.ts";
import { mergeRanges, recipeFor } from "./recipe.ts";
import { findSlots } from "./slot.ts";
import type { OpensslModule } from "./startup.ts";

const VERSION = /^FIPS \d+\.\d+[ -~]* module[ -~]*$/;

export const openssl: Scheme = {
  name: "openssl-fips",
  canister: { first: NAMES.dataStart, last: NAMES.dataEnd, slot: NAMES.signature },
  signs: [...MARKER_SIGNS, HMAC_KEY, ...OPENSSL_SIGNS],
  find,
};

function find(image: Image, options: FindOptions): Module | undefined {
  const clues = gatherClues(image, options.sightings);
  if (!isPresent(clues, options.scan)) return strayStub(clues);
  const giveUp = (findings: readonly Finding[]) => undetermined(findings, () => describe(clues));
  if (image.kind === "object") {
    return giveUp([finding("not-linked", "the module is present, in an object file that is not linked")]);
  }
  const obstacles = [...copiedMarkers(clues), ...duplicateSymbols(clues.symbols), ...otherLayout(clues)];
  if (obstacles.length > 0) return giveUp(obstacles);

  const dataBounds = { start: dataBound(clues, "dataStart"), end: dataBound(clues, "dataEnd") };
  const data = rangeOf("data", dataBounds);
  const code = options.bias === 0n ? clues.code() : new Code(image, options.bias);
  const textBounds = { start: textBound(clues, code, "textStart"), end: textBound(clues, code, "textEnd") };
  let text = rangeOf("text", textBounds);
  if (!text && data && !code.supported) text = proveTextRange(clues, data);
  if (text && data) return locatedModule(clues, text, data);
  return giveUp([...firstFault(textBounds), ...firstFault(dataBounds)]);
}

/** Each end of a range, or why it cannot be found. */
interface Bounds {
  readonly start: Place | Finding;
  readonly end: Place | Finding;
}

function rangeOf(name: string, { start, end }: Bounds): Range | undefined {
  return isPlace(start) && isPlace(end) ? { name, start, end } : undefined;
}

/** The two ends of a range fail alike, and once is enough to say so. */
function firstFault({ start, end }: Bounds): Finding[] {
  if (!isPlace(start)) return [start];
  if (!isPlace(end)) return [end];
  return [];
}

function isPresent(clues: Clues, scan: boolean): boolean {
  if (clues.symbol("dataStart") || clues.symbol("dataEnd") || clues.symbol("textStartMarker")) return true;
  const accessor = clues.symbol("textStart");
  const hasMarkerBytes = () => clues.patterns("dataStart").length > 0 || clues.patterns("dataEnd").length > 0;
  if ((scan || accessor) && hasMarkerBytes()) return true;
  if (!accessor) return false;
  // An accessor's name alone may be a thunk that jumps to a DLL.
  const code = clues.code();
  return code.evaluate(code.entry(accessor.address)).kind === "returned";
}

/** The stub ends the program while its slot is blank, even if the module is in another file. */
function strayStub({ image, symbol }: Clues): Module | undefined {
  if (image.kind === "object") return undefined;
  const slot = symbol("textSlot") ?? symbol("textSlotInCxx");
  if (!slot) return undefined;
  const text = readMemory(image, slot.address, PLACEHOLDER.length)?.toString();
  if (text !== PLACEHOLDER) return undefined;
  const stray = finding("stray-stub", "the stub is linked, but the module is not");
  return undetermined([stray], () => ({ version: undefined }));
}

function landmarksOf(clues: Clues, data: Range): Map<string, bigint> {
  const landmarks = new Map<string, bigint>();
  for (const side of ["textStart", "textEnd"] as const) {
    const entry = accessorEntry(clues, side);
    if (entry !== undefined) landmarks.set(NAMES[side], entry);
  }
  landmarks.set(NAMES.dataStart, data.start.address);
  landmarks.set(NAMES.dataEnd, data.end.address);
  return landmarks;
}

function copiedMarkers({ image, symbol }: Clues): Finding[] {
  // An old program with a soname looks like a library, so the kind does not decide this.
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

function locatedModule(clues: Clues, text: Range, data: Range): OpensslModule {
  const { image } = clues;
  const ranges = mergeRanges(text, data);
  const key = findKey(image, rangeSpan(data));
  const digestWith = (signature: bigint | undefined) =>
    digestOf(recipeFor(ranges, signature, key?.bytes), fromFile(image));
  const { expected, signature, findings, stub } = findSlots(clues, rangeSpan(data), digestWith);
  const recipe = recipeFor(ranges, signature, key?.bytes);
  const slot = expected.kind === "memory-slot" ? expected.slot : undefined;
  const isInDoubt = slot !== undefined && !recipe.key.equals(HMAC_KEY);
  return {
    ranges,
    recipe,
    expected: isInDoubt ? { kind: "memory-slot", slot: { ...slot, doubt: changedKey() } } : expected,
    findings,
    landmarks: landmarksOf(clues, data),
    otherRule: (computed, embedded) =>
      findOtherRule({ clues, data: rangeSpan(data), key, recipe, slot }, computed, embedded),
    startup: { signature, needsStub: stub !== undefined },
    notes: () => (stub ? earlyConstructors(clues, stub, rangeSpan(text), rangeSpan(data)) : []),
    mistakes: () => stockMistakes(clues, text, data, signature),
    describe: () => describe(clues, rangeSpan(data)),
  };
}

function describe({ image, sightings }: Clues, data?: Span): Description {
  const version = findVersion(image, "FIPS ", VERSION, data);
  if (image.kind !== "object") return { version, details: libraryDetails(image, sightings, OPENSSL_SIGNS) };
  return { version, details: { fileHmac: hashSource(image.source, "sha1", HMAC_KEY).toString("hex") } };
}
