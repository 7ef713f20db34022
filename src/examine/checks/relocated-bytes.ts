// Checks whether the loader changes hashed bytes. The fingerprint is computed from the file, so a dynamic relocation
// inside a hashed range makes the self-test fail. Relocations just outside a range are common, and do no harm. If a
// relocation table cannot be decoded, that is a warning, since it might hold such a relocation.

import { describeAddresses } from "../../../formats/address-names.ts";
import { hex } from "../../../formats/format-error.ts";
import type { Image, Relocation } from "../../../formats/image.ts";
import { contains, overlaps, piecesOf, spanOf } from "../../../formats/memory.ts";
import { FINDINGS, finding, plural, SECURITY_POLICY_CAVEAT } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { Range } from "../../schemes/module.ts";
import { hashedSpans, rangeSpan } from "../../schemes/module.ts";
import type { CheckInput } from "./check.ts";

const MAX_LISTED = 5;
const MIN_PAGE_SIZE = 0x1000n;

const NO_POINTERS = `keep absolute addresses out of the module's code and constants (${SECURITY_POLICY_CAVEAT})`;
const MINGW_FIXED = "-Wl,--disable-dynamicbase,--disable-reloc-section";
const FIX_PROGRAM = `link it for one address (Microsoft: /FIXED /DYNAMICBASE:NO; MinGW: ${MINGW_FIXED})`;
const FIX_LIBRARY =
  "link it for one address that is free (Microsoft: /FIXED /DYNAMICBASE:NO /BASE:0xFB00000; " +
  `MinGW leaves every DLL movable, so link the module into the program, with ${MINGW_FIXED})`;
const IMPORT_REMEDY = `declare imported data __declspec(dllimport) (${SECURITY_POLICY_CAVEAT}), and keep the import table out of the module's sections`;

/** The file does not show whether a compiler or hand-written assembly made the word, so both fixes are given. */
const FIX_ASSEMBLY = "for an address in assembly, make it PC-relative or move it to .data.rel.ro";
const FIX_ADDRESS = "or link the module into a program with -no-pie";

function remedyFor({ format, arch, kind, placement }: Image, isImport: boolean): string {
  if (format === "elf") {
    const fixes = [FINDINGS["relocation-in-range"].remedy, FIX_ASSEMBLY];
    return (placement === "fixed" ? fixes : [...fixes, FIX_ADDRESS]).join("; ");
  }
  if (format === "macho") return NO_POINTERS;
  if (isImport) return IMPORT_REMEDY;
  if (arch === "arm" || arch === "aarch64") return `Windows on ARM moves every image, so ${NO_POINTERS}`;
  return `${kind === "library" ? FIX_LIBRARY : FIX_PROGRAM}, or ${NO_POINTERS}`;
}

/** The relocations that change hashed bytes. Base relocations do not count in an image that is never moved. */
function relocationsInRange({ image, recipe }: CheckInput): Relocation[] {
  const found = hashedSpans(recipe)
    .filter((span) => piecesOf(image, span))
    .flatMap((span) => image.relocations.within(span));
  const applied = found.filter(({ cause }) => cause !== "move" || image.placement !== "fixed");
  const oneForEachAddress = new Map(applied.map((relocation) => [relocation.address, relocation]));
  return [...oneForEachAddress.values()];
}

export function checkRelocations(input: CheckInput): Finding[] {
  const { image } = input;
  const found = relocationsInRange(input);
  const undecoded = image.relocations
    .problems()
    .map((problem) => finding("undecoded-relocations", `a relocation table cannot be decoded: ${problem}`));
  return found.length > 0 ? [relocationFinding(input, found), ...undecoded] : undecoded;
}

/**
 * The cases:
 * - In an object file, they are the linker's to apply: `not-linked`.
 * - They are all base relocations, in an image that is loaded at its preferred base if possible (PE without ASLR): the
 *   self-test usually passes, so this is a warning.
 * - Otherwise the self-test fails: an error.
 */
function relocationFinding(input: CheckInput, found: readonly Relocation[]): Finding {
  const { image } = input;
  const places = listPlaces(image, found);
  const what = summarise(input, found);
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
  const listed = found.slice(0, MAX_LISTED);
  const addresses = listed.map(({ address }) => address);
  const names = describeAddresses(image, addresses);
  const places = listed.map(({ type }, index) => `${names[index]} (${type})`);
  if (found.length > listed.length) places.push(`and ${found.length - listed.length} more`);
  return places;
}

/** As in "8 bytes (2 relocations) inside the hashed text". */
function summarise({ module }: CheckInput, found: readonly Relocation[]): string {
  const isTouched = (range: Range) => found.some((relocation) => overlaps(spanOf(relocation), rangeSpan(range)));
  const names = module.ranges.filter(isTouched).map(({ name }) => name);
  const bytes = found.reduce((sum, { size }) => sum + size, 0);
  return `${bytes} bytes (${plural(found.length, "relocation")}) inside the hashed ${names.join(" and ")}`;
}

/**
 * Checks the address that was given with `--base`. The image must be movable (or the address its own), the address must
 * be page-aligned and fit a pointer, and no relocation in a range may depend on another file.
 */
export function checkBase(input: CheckInput): Finding[] {
  const { image, loadBias } = input;
  if (loadBias === undefined) return [];
  const badBase = (message: string) => [finding("bad-base", message)];
  const base = image.base + loadBias;
  if (loadBias !== 0n && image.placement === "fixed") {
    return badBase(`it loads only at ${hex(image.base)}, and never at ${hex(base)}`);
  }

  const bits = 8 * image.pointerSize;
  const addressSpace = { start: 0n, end: 1n << BigInt(bits) };
  if (!contains(addressSpace, base) || loadBias % MIN_PAGE_SIZE !== 0n) {
    return badBase(`${hex(base)} is not the start of a page in a ${bits}-bit address space`);
  }
  const unknown = relocationsInRange(input).find((relocation) => !relocation.apply(loadBias));
  if (!unknown) return [];
  return badBase(
    `what the loader writes at ${hex(unknown.address)} (${unknown.type}) depends on more than the load address`,
  );
}
