// Whether the loader changes hashed bytes. Relocations just outside a range are common, and do no harm.

import { placeNames } from "../../../formats/address-names.ts";
import { hex } from "../../../formats/format-error.ts";
import type { Image, Relocation } from "../../../formats/image.ts";
import { contains, overlaps, piecesOf, spanOf } from "../../../formats/memory.ts";
import { FINDINGS, finding, POLICY, plural } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { Range } from "../../schemes/module.ts";
import { hashedSpans, rangeSpan } from "../../schemes/module.ts";
import type { Subject } from "./subject.ts";

const MOST_LISTED = 5;
const SMALLEST_PAGE = 0x1000n;

const NO_POINTERS = `keep absolute addresses out of the module's code and constants (${POLICY})`;
const MINGW_FIXED = "-Wl,--disable-dynamicbase,--disable-reloc-section";
const FIX_PROGRAM = `link it for one address (Microsoft: /FIXED /DYNAMICBASE:NO; MinGW: ${MINGW_FIXED})`;
const FIX_LIBRARY =
  "link it for one address that is free (Microsoft: /FIXED /DYNAMICBASE:NO /BASE:0xFB00000; " +
  `MinGW leaves every DLL movable, so link the module into the program, with ${MINGW_FIXED})`;
const IMPORT_REMEDY = `declare imported data __declspec(dllimport) (${POLICY}), and keep the import table out of the module's sections`;

function remedyFor({ format, arch, kind }: Image, isImport: boolean): string {
  if (format === "elf") return FINDINGS["relocation-in-range"].remedy;
  if (format === "macho") return NO_POINTERS;
  if (isImport) return IMPORT_REMEDY;
  if (arch === "arm" || arch === "aarch64") return `Windows on ARM moves every image, so ${NO_POINTERS}`;
  return `${kind === "library" ? FIX_LIBRARY : FIX_PROGRAM}, or ${NO_POINTERS}`;
}

function relocationsInRange({ image, recipe }: Subject): Relocation[] {
  const found = hashedSpans(recipe)
    .filter((span) => piecesOf(image, span))
    .flatMap((span) => image.relocations.within(span));
  const applied = found.filter(({ cause }) => cause !== "move" || image.placement !== "fixed");
  const oneForEachAddress = new Map(applied.map((relocation) => [relocation.address, relocation]));
  return [...oneForEachAddress.values()];
}

export function checkRelocations(subject: Subject): Finding[] {
  const { image } = subject;
  const found = relocationsInRange(subject);
  const undecoded = image.relocations
    .problems()
    .map((problem) => finding("undecoded-relocations", `a relocation table cannot be decoded: ${problem}`));
  return found.length > 0 ? [describe(subject, found), ...undecoded] : undecoded;
}

function describe(subject: Subject, found: readonly Relocation[]): Finding {
  const { image } = subject;
  const places = listPlaces(image, found);
  const what = summarise(subject, found);
  if (image.kind === "object") return finding("not-linked", `the linker has yet to write ${what}`, { places });

  if (image.placement === "preferred" && found.every(({ cause }) => cause === "move")) {
    const message = `it works only at its preferred base, ${hex(image.base)}: elsewhere the loader rewrites ${what}`;
    return finding("relocation-in-range", message, {
      severity: "warning",
      places,
      effect: "the self-test fails if that address is taken, or if the system forces ASLR",
      remedy: remedyFor(image, false),
    });
  }
  const isPe = image.format === "pe";
  const isImport = isPe && found.some(({ cause }) => cause === "symbol");
  const isAslr = isPe && image.placement === "anywhere" && found.some(({ cause }) => cause === "move");
  const remedy = remedyFor(image, isImport);
  const why = isAslr ? "ASLR is on, so " : "";
  return finding("relocation-in-range", `${why}the loader rewrites ${what}`, { places, remedy });
}

function listPlaces(image: Image, found: readonly Relocation[]): string[] {
  const listed = found.slice(0, MOST_LISTED);
  const addresses = listed.map(({ address }) => address);
  const names = placeNames(image, addresses);
  const places = listed.map(({ type }, index) => `${names[index]} (${type})`);
  if (found.length > listed.length) places.push(`and ${found.length - listed.length} more`);
  return places;
}

/** As in "8 bytes (2 relocations) inside the hashed text". */
function summarise({ module }: Subject, found: readonly Relocation[]): string {
  const isTouched = (range: Range) => found.some((relocation) => overlaps(spanOf(relocation), rangeSpan(range)));
  const names = module.ranges.filter(isTouched).map(({ name }) => name);
  const bytes = found.reduce((sum, { size }) => sum + size, 0);
  return `${bytes} bytes (${plural(found.length, "relocation")}) inside the hashed ${names.join(" and ")}`;
}

/** Whether the image can be loaded where the user says, and its hashed bytes are then known. */
export function checkBase(subject: Subject): Finding[] {
  const { image, bias } = subject;
  if (bias === undefined) return [];
  const badBase = (message: string) => [finding("bad-base", message)];
  const base = image.base + bias;
  if (bias !== 0n && image.placement === "fixed") {
    return badBase(`it loads only at ${hex(image.base)}, and never at ${hex(base)}`);
  }

  const bits = 8 * image.pointerSize;
  const addressSpace = { start: 0n, end: 1n << BigInt(bits) };
  if (!contains(addressSpace, base) || bias % SMALLEST_PAGE !== 0n) {
    return badBase(`${hex(base)} is not the start of a page in a ${bits}-bit address space`);
  }
  const unknown = relocationsInRange(subject).find((relocation) => !relocation.apply(bias));
  if (!unknown) return [];
  return badBase(`what the loader writes at ${hex(unknown.address)} (${unknown.type}) does not follow from the base`);
}
