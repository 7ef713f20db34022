// Which of the canister's functions and constants ended up outside the hashed ranges.
//
// A linker moves an input section as a whole. So each section of the canister is placed by the distance that most
// of its symbols moved, which also settles local names that the program has too, and works in stripped files.
import type { Image, Section } from "../../../formats/image.ts";
import { byAddress, contains, overlaps, readMemory, searchMemory, sizeOf, spanOf } from "../../../formats/memory.ts";
import { codeStart, isLabel } from "../../../formats/naming.ts";
import { finding, plural } from "../../api/findings.ts";
import type { Coverage, Finding } from "../../api/result.ts";
import { hashedSpans } from "../../schemes/module.ts";
import type { Subject } from "./subject.ts";

/** A function, a constant, or what is left of a section without them. */
interface Item {
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
}

const MOST_LISTED = 20;
const FEWEST_DIFFERENT_BYTES = 10;
/** Room for the slot and a marker. */
const GROUP_MARGIN = 256;

/** A section of the canister, and how far the linker moved it if its symbols tell. */
interface Part {
  readonly object: Image;
  readonly section: Section;
  readonly items: readonly Item[];
  readonly shift: bigint | undefined;
}

type Linked = ReadonlyMap<string, readonly bigint[]>;

export function measureCoverage(
  subject: Subject,
  canister: readonly Image[],
): { coverage?: Coverage; findings: Finding[] } {
  const linked = linkedAddresses(subject);
  const parts = canister
    .filter(({ arch }) => arch === subject.image.arch)
    .flatMap((object) =>
      [...itemsBySection(object)].map(([section, items]) => ({
        object,
        section,
        items,
        shift: commonShift(items, linked),
      })),
    );
  const placed = parts.filter(({ shift }) => shift !== undefined);
  if (placed.length === 0 || placed.some((part) => isOtherBuild(subject, part, linked))) {
    return { findings: [finding("wrong-canister", "the canister is not the one that this module was linked from")] };
  }
  // If the file kept the canister's names, a section whose names are all gone was dropped by the linker.
  const names = placed
    .flatMap(({ items }) => items.map(({ name }) => name))
    .filter((name) => !subject.module.landmarks?.has(name));
  const keptNames = names.length > 0 && names.every((name) => linked.has(name));
  const present = parts.filter(({ shift, items }) => shift !== undefined || items.length === 0 || !keptNames);

  const all = present.flatMap((part) => judgeItems(subject, part, linked));
  const outside = all.filter(({ covered }) => !covered).map(({ name, kind, size }) => ({ name, kind, size }));
  const bytesOf = (items: readonly { size: number }[]) => items.reduce((sum, { size }) => sum + size, 0);
  const coverage = {
    coveredBytes: bytesOf(all) - bytesOf(outside),
    totalBytes: bytesOf(all),
    outside: outside.sort((a, b) => b.size - a.size),
  };
  return { coverage, findings: outside.length > 0 ? [unprotected(coverage)] : [] };
}

/** The bounds must lie as far apart as in the canister, unless the linker may drop functions or shorten calls. */
function isOtherBuild({ image, module }: Subject, { section, items, shift = 0n }: Part, linked: Linked): boolean {
  const mayShrink = image.format === "macho" || (section.holds === "code" && /^(riscv|loongarch)/.test(image.arch));
  const moved = ({ name, address }: Item) =>
    module.landmarks?.has(name) && !linked.get(name)?.includes(address + shift);
  return !mayShrink && items.some(moved);
}

/** Where an item is whose name does not tell: as far from the nearest landmark as it was in the canister. */
function placeOf(item: Item, landmarks: readonly Item[], shift: bigint, linked: Linked): bigint {
  const distance = ({ address }: Item) => Math.abs(Number(address - item.address));
  const [nearest] = landmarks.toSorted((a, b) => distance(a) - distance(b));
  const there = nearest && linked.get(nearest.name)?.[0];
  return item.address + (nearest && there !== undefined ? there - nearest.address : shift);
}

function judgeItems(subject: Subject, { object, section, items, shift }: Part, linked: Linked) {
  const kind: "code" | "constants" = section.holds === "code" ? "code" : "constants";
  const spans = hashedSpans(subject.recipe);
  const landmarks = items.filter(({ name }) => subject.module.landmarks?.has(name));
  return (items.length > 0 ? items : [{ ...section, name: `unnamed ${kind} in ${section.name}` }]).flatMap((item) => {
    if (shift === undefined)
      return [{ ...item, kind, covered: isGrouped(subject, section) || isAmong(subject, object, item) }];
    const [own, other] = linked.get(item.name) ?? [];
    const address = own !== undefined && other === undefined ? own : placeOf(item, landmarks, shift, linked);
    return isBoundary(subject, item, address)
      ? []
      : [{ ...item, kind, covered: spans.some((span) => contains(span, address)) }];
  });
}

export function coveredShare({ coveredBytes, totalBytes }: Coverage): string {
  const percent = Math.floor((1000 * coveredBytes) / Math.max(totalBytes, 1)) / 10;
  return `${percent}% of the canister is covered (${coveredBytes} of ${totalBytes} bytes)`;
}

function unprotected(coverage: Coverage): Finding {
  const { outside } = coverage;
  const places = outside
    .slice(0, MOST_LISTED)
    .map(({ name, kind, size }) => `${name} (${kind}, ${plural(size, "byte")})`);
  if (outside.length > places.length) places.push(`and ${outside.length - places.length} more, which --json lists`);
  return finding(
    "unprotected-code",
    `${coveredShare(coverage)}; outside the hashed ranges: ${plural(outside.length, "item")}`,
    { places },
  );
}

function linkedAddresses({ image, module }: Subject): Linked {
  const addresses = new Map<string, bigint[]>();
  for (const symbol of image.symbolTables[0]?.all() ?? []) {
    const { name } = symbol;
    const known = addresses.get(name) ?? [];
    addresses.set(name, known.length < MOST_LISTED ? [...known, codeStart(image, symbol.address)] : known);
  }
  for (const [name, address] of module.landmarks ?? []) addresses.set(name, [codeStart(image, address)]);
  return addresses;
}

function itemsBySection(object: Image): Map<Section, Item[]> {
  const symbols = [...(object.symbolTables[0]?.all() ?? [])]
    .map(({ name, address, size }) => ({ name, address: codeStart(object, address), size }))
    .filter(({ name }) => !isLabel(name))
    .sort((a, b) => byAddress(a, b) || b.size - a.size)
    .filter((symbol, index, all) => symbol.address !== all[index - 1]?.address);
  const sections = object.sections.filter(({ holds, size }) => holds !== "other" && size > 0);
  return new Map(
    sections.map((section) => {
      const span = spanOf(section);
      const inside = symbols.filter(({ address }) => contains(span, address));
      const sized = inside.map((symbol, index) => ({
        ...symbol,
        size: symbol.size || sizeOf({ start: symbol.address, end: inside[index + 1]?.address ?? span.end }),
      }));
      return [section, sized];
    }),
  );
}

function commonShift(items: readonly Item[], linked: Linked): bigint | undefined {
  const votes = new Map<bigint, number>();
  for (const { name, address } of items) {
    for (const at of linked.get(name) ?? []) votes.set(at - address, (votes.get(at - address) ?? 0) + 1);
  }
  return [...votes].sort((a, b) => b[1] - a[1])[0]?.[0];
}

/** The accessors, and the markers or helpers that they point to, cannot all lie between the bounds that they set. */
function isBoundary({ module }: Subject, item: Item, address: bigint): boolean {
  const span = spanOf({ address, size: item.size });
  const holdsBound = module.ranges.some(
    ({ start, end }) => contains(span, end.address) || (start.address > address && contains(span, start.address)),
  );
  return holdsBound || module.landmarks?.has(item.name) === true;
}

/** Microsoft's linker gathers `fipstx$b` into `fipstx`, which is hashed from end to end. */
function isGrouped({ image, recipe }: Subject, section: Section): boolean {
  const group = section.name.includes("$")
    ? image.sections.find(({ name }) => section.name.startsWith(`${name}$`))
    : undefined;
  return (
    group !== undefined &&
    hashedSpans(recipe).some((span) => overlaps(span, spanOf(group)) && group.size - sizeOf(span) <= GROUP_MARGIN)
  );
}

/** Whether an item that no symbol places, such as a section of strings, is found in the hashed bytes. */
function isAmong({ image, recipe }: Subject, object: Image, item: Item): boolean {
  const bytes = readMemory(object, item.address, Math.min(item.size, 128));
  // A few bytes, or a run of zeros, could be there by chance.
  if (!bytes || new Set(bytes).size < FEWEST_DIFFERENT_BYTES) return false;
  return hashedSpans(recipe).some((span) => {
    const [match] = searchMemory(image, [bytes], undefined, span);
    return match !== undefined;
  });
}
