// The OpenSSL FIPS Object Module, 1.2 and 2.0. docs/fingerprint.md describes what it computes.
import { hex } from "../../../formats/format-error.ts";
import type { Image, Span } from "../../../formats/image.ts";
import { readMemory, spanOf } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { Code } from "../code.ts";
import { digestOf, fromFile, hashSource } from "../digest.ts";
import { duplicateSymbols } from "../markers.ts";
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
import { findVersion } from "../strings.ts";
import { accessorEntry, dataBound, isPlace, textBound } from "./bounds.ts";
import { type Clues, gatherClues } from "./clues.ts";
import { HMAC_KEY, NAMES, PLACEHOLDER } from "./constants.ts";
import { stockMistakes } from "./mistakes.ts";
import { proveTextBounds } from "./proof.ts";
import { mergeRanges, recipeFor } from "./recipe.ts";
import { findSlots } from "./slot.ts";

const VERSION = /^FIPS \d+\.\d+[ -~]* module[ -~]*$/;

export const openssl: Scheme = { name: "openssl-fips", find };

function find(image: Image, options: FindOptions): Module | undefined {
  const clues = gatherClues(image);
  if (!isPresent(clues, options.scan)) return strayStub(clues);
  const giveUp = (findings: readonly Finding[]) => undetermined(findings, () => describe(image));
  if (image.kind === "object")
    return giveUp([finding("not-linked", "the module is present, in an object file that is not linked")]);
  const obstacles = [...copiedMarkers(clues), ...duplicateSymbols(clues.symbols)];
  if (obstacles.length > 0) return giveUp(obstacles);

  const [dataStart, dataEnd] = [dataBound(clues, "dataStart"), dataBound(clues, "dataEnd")];
  const data = isPlace(dataStart) && isPlace(dataEnd) ? { name: "data", start: dataStart, end: dataEnd } : undefined;
  const code = options.bias === 0n ? clues.code() : new Code(image, options.bias);
  const evaluated = [textBound(clues, code, "textStart"), textBound(clues, code, "textEnd")] as const;
  const [start, end] =
    (data && !code.supported && !evaluated.every(isPlace) && proveTextBounds(clues, data)) || evaluated;
  if (data && isPlace(start) && isPlace(end)) return locatedModule(clues, { name: "text", start, end }, data);

  // The two ends of a range fail alike, and once is enough to say so.
  const firstFault = (...ends: (Place | Finding)[]) =>
    ends.filter((found): found is Finding => !isPlace(found)).slice(0, 1);
  return giveUp([...firstFault(start, end), ...firstFault(dataStart, dataEnd)]);
}

function isPresent(clues: Clues, scan: boolean): boolean {
  if (clues.symbol("dataStart") || clues.symbol("dataEnd") || clues.symbol("textStartMarker")) return true;
  const accessor = clues.symbol("textStart");
  if ((scan || accessor) && clues.patterns("dataStart").length + clues.patterns("dataEnd").length > 0) return true;
  // An accessor's name alone may be a thunk that jumps to a DLL.
  return accessor !== undefined && clues.code().evaluate(clues.code().entry(accessor.address)).kind === "returned";
}

/** The stub ends the program while its slot is blank, even if the module is in another file. */
function strayStub({ image, symbol }: Clues): Module | undefined {
  const slot = image.kind === "object" ? undefined : (symbol("textSlot") ?? symbol("textSlotInCxx"));
  if (!slot || readMemory(image, slot.address, PLACEHOLDER.length)?.toString() !== PLACEHOLDER) return undefined;
  return undetermined([finding("stray-stub", "the stub is linked, but the module is not")], () => ({
    version: undefined,
  }));
}

function copiedMarkers(clues: Clues): Finding[] {
  if (clues.image.kind !== "executable") return [];
  const places = [clues.symbol("dataStart"), clues.symbol("dataEnd")].flatMap((symbol) => {
    const copy =
      symbol &&
      clues.image.relocations
        .within(spanOf({ address: symbol.address, size: 1 }))
        .find(({ cause }) => cause === "copy");
    return symbol && copy ? [`${symbol.name} at ${hex(symbol.address)} (${copy.type})`] : [];
  });
  return places.length > 0
    ? [finding("copy-relocation", "the loader moves the module's data markers into this program", { places })]
    : [];
}

function locatedModule(clues: Clues, text: Range, data: Range): Module {
  const { image } = clues;
  const ranges = mergeRanges(text, data);
  const digestWith = (signature: bigint | undefined) => digestOf(recipeFor(ranges, signature), fromFile(image));
  const { slot, signature, findings } = findSlots(clues, rangeSpan(data), digestWith);
  const landmarks = [
    [NAMES.textStart, accessorEntry(clues, "textStart")],
    [NAMES.textEnd, accessorEntry(clues, "textEnd")],
    [NAMES.dataStart, data.start.address],
    [NAMES.dataEnd, data.end.address],
  ] as const;
  return {
    ranges,
    recipe: recipeFor(ranges, signature),
    slot,
    findings,
    landmarks: new Map(landmarks.flatMap(([name, address]) => (address === undefined ? [] : [[name, address]]))),
    mistakes: () => stockMistakes(clues, text, data, signature),
    describe: () => describe(image, rangeSpan(data)),
  };
}

function describe(image: Image, data?: Span): Description {
  const version = findVersion(image, "FIPS ", VERSION, data);
  if (image.kind !== "object") return { version };
  return { version, details: { fileHmac: hashSource(image.source, "sha1", HMAC_KEY).toString("hex") } };
}
