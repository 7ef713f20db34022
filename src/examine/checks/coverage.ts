// `--canister`: measures how much of the canister the self-test really hashes.
//
// A compiler may put cold code or string literals in sections of their own, which the linker then places outside the
// hashed ranges. The self-test passes, but does not protect them. So each function and constant of the canister is
// located in the linked image (see canister-parts.ts) and tested against the ranges. One that no symbol locates is
// searched for by its bytes, and counts as outside unless it is found. If the canister is not the one that the module
// was linked from, the result is `wrong-canister`, and nothing is measured.

import { hex } from "../../../formats/format-error.ts";
import type { Image, Section } from "../../../formats/image.ts";
import { contains, overlaps, readMemory, searchMemory, sizeOf, spanOf } from "../../../formats/memory.ts";
import { finding, plural } from "../../api/findings.ts";
import type { Coverage, Finding } from "../../api/result.ts";
import { type ExaminedModule, proofFrom } from "../../provenance/index.ts";
import { hashedSpans } from "../../schemes/module.ts";
import {
  type CanisterItem,
  type CanisterSection,
  type LinkedAddresses,
  linkedAddresses,
  linkedAddressOf,
  placeSections,
} from "./canister-parts.ts";
import type { CheckInput } from "./check.ts";

const MAX_LISTED = 20;
const MAX_DIFFERENCES = 5;
/** An item without a name is searched for by its first bytes, if they are varied enough. */
const SEARCHED_BYTES = 128;
const MIN_DISTINCT_BYTES = 10;
/** How many bytes of a grouped section may be left unhashed: enough for the slot and a marker. */
const GROUP_MARGIN = 256;

interface ItemCoverage {
  readonly name: string;
  readonly kind: "code" | "constants";
  readonly size: number;
  readonly covered: boolean;
}

export function measureCoverage(
  input: CheckInput,
  canister: readonly Image[],
  shipped: ExaminedModule | undefined,
): { coverage?: Coverage; findings: Finding[] } {
  const linked = linkedAddresses(input);
  const objects = canister.filter(({ arch }) => arch === input.image.arch);
  const { differences = [], notCompared = [], moved = [] } = (shipped && proofFrom(objects, shipped)) ?? {};
  if (differences.length > 0) {
    const places = differences.slice(0, MAX_DIFFERENCES).map(({ symbol, offset }) => `${symbol}+${hex(offset)}`);
    return { findings: [finding("wrong-canister", "the module's bytes are not those of the canister", { places })] };
  }
  const parts = objects.flatMap((object) => placeSections(object, linked));
  const placed = parts.filter(({ shift }) => shift !== undefined);
  if (placed.length === 0 || placed.some((part) => isOtherBuild(input, part, linked))) {
    return { findings: [finding("wrong-canister", "the canister is not the one that this module was linked from")] };
  }
  // If the file kept the canister's names, a section whose names are all gone was dropped by the linker.
  const names = placed
    .flatMap(({ items }) => items.map(({ name }) => name))
    .filter((name) => !input.module.knownSymbols?.has(name));
  const keptNames = names.length > 0 && names.every((name) => linked.has(name));
  const present = parts.filter(({ shift, items }) => shift !== undefined || items.length === 0 || !keptNames);

  // Apple's linker drops and moves single functions, which only the proof can tell in a stripped file.
  const dropped = new Set(notCompared.filter(({ reason }) => reason === "dropped").map(({ name }) => name));
  const all = present
    .flatMap((part) => coverageOfItems(input, part, linked))
    .filter(({ name }) => !dropped.has(name))
    .map((item) => (moved.includes(item.name) ? { ...item, covered: false } : item));
  const outside = all.filter(({ covered }) => !covered).map(({ name, kind, size }) => ({ name, kind, size }));
  const bytesOf = (items: readonly { size: number }[]) => items.reduce((sum, { size }) => sum + size, 0);
  const coverage = {
    coveredBytes: bytesOf(all) - bytesOf(outside),
    totalBytes: bytesOf(all),
    outside: outside.sort((a, b) => b.size - a.size),
  };
  return { coverage, findings: outside.length > 0 ? [unprotected(coverage)] : [] };
}

/**
 * Whether the known symbols in this section lie at other distances from each other than in the canister. That shows
 * nothing where the linker may shrink a section: by dead-stripping atoms on Mach-O, or by relaxing code on RISC-V and
 * LoongArch.
 */
function isOtherBuild(
  { image, module }: CheckInput,
  { section, items, shift = 0n }: CanisterSection,
  linked: LinkedAddresses,
): boolean {
  const mayShrink = image.format === "macho" || (section.holds === "code" && /^(riscv|loongarch)/.test(image.arch));
  if (mayShrink) return false;
  const knownSymbols = items.filter(({ name }) => module.knownSymbols?.has(name));
  return knownSymbols.some(({ name, address }) => !linked.get(name)?.includes(address + shift));
}

function coverageOfItems(
  input: CheckInput,
  { object, section, items, shift }: CanisterSection,
  linked: LinkedAddresses,
): ItemCoverage[] {
  const kind = section.holds === "code" ? "code" : "constants";
  const withVerdict = ({ name, size }: CanisterItem, covered: boolean): ItemCoverage => ({ name, kind, size, covered });
  if (shift === undefined) {
    const wholeSection = { ...section, name: `unnamed ${kind} in ${section.name}` };
    const unplaced = items.length > 0 ? items : [wholeSection];
    return unplaced.map((item) =>
      withVerdict(item, isInHashedGroup(input, section) || occursInHashedBytes(input, object, item)),
    );
  }

  const spans = hashedSpans(input.recipe);
  const knownSymbols = items.filter(({ name }) => input.module.knownSymbols?.has(name));
  return items.flatMap((item) => {
    const address = linkedAddressOf(item, knownSymbols, shift, linked);
    if (isBoundary(input, item, address)) return [];
    const covered = spans.some((span) => contains(span, address));
    return [withVerdict(item, covered)];
  });
}

export function coveredShare({ coveredBytes, totalBytes }: Coverage): string {
  // Rounded down, so that 100% means all of it.
  const perMille = Math.floor((1000 * coveredBytes) / Math.max(totalBytes, 1));
  const percent = perMille / 10;
  return `the self-test hashes ${percent}% of the canister (${coveredBytes} of ${totalBytes} bytes)`;
}

function unprotected(coverage: Coverage): Finding {
  const { outside } = coverage;
  const places = outside
    .slice(0, MAX_LISTED)
    .map(({ name, kind, size }) => `${name} (${kind}, ${plural(size, "byte")})`);
  if (outside.length > places.length) places.push(`and ${outside.length - places.length} more, which --json lists`);
  return finding(
    "unprotected-code",
    `${coveredShare(coverage)}; outside the hashed ranges: ${plural(outside.length, "item")}`,
    { places },
  );
}

/**
 * Whether the item defines a bound of a range: an accessor, a marker, or a function that a bound points into. These
 * cannot all lie inside the range that they delimit, so they are not counted at all.
 */
function isBoundary({ module }: CheckInput, item: CanisterItem, address: bigint): boolean {
  const span = spanOf({ address, size: item.size });
  const holdsBound = module.ranges.some(
    ({ start, end }) => contains(span, end.address) || (start.address > address && contains(span, start.address)),
  );
  return holdsBound || module.knownSymbols?.has(item.name) === true;
}

/**
 * Whether this is a COFF grouped section whose output section is hashed. Microsoft's linker merges `fipstx$a`,
 * `fipstx$b` and so on into `fipstx`, so a member is covered if practically all of that is hashed.
 */
function isInHashedGroup({ image, recipe }: CheckInput, section: Section): boolean {
  if (!section.name.includes("$")) return false;
  const group = image.sections.find(({ name }) => section.name.startsWith(`${name}$`));
  if (!group) return false;
  return hashedSpans(recipe).some((span) => overlaps(span, spanOf(group)) && group.size - sizeOf(span) <= GROUP_MARGIN);
}

/** Whether an item that no symbol places, such as a section of strings, is found in the hashed bytes. */
function occursInHashedBytes({ image, recipe }: CheckInput, object: Image, item: CanisterItem): boolean {
  const bytes = readMemory(object, item.address, Math.min(item.size, SEARCHED_BYTES));
  // A few bytes, or a run of zeros, could be there by chance.
  if (!bytes || new Set(bytes).size < MIN_DISTINCT_BYTES) return false;
  return hashedSpans(recipe).some((span) => {
    const [match] = searchMemory(image, [bytes], undefined, span);
    return match !== undefined;
  });
}
