// Which of the canister's functions and constants ended up outside the hashed ranges.

import { hex } from "../../../formats/format-error.ts";
import type { Image, Section } from "../../../formats/image.ts";
import { contains, overlaps, readMemory, searchMemory, sizeOf, spanOf } from "../../../formats/memory.ts";
import { finding, plural } from "../../api/findings.ts";
import type { Coverage, Finding } from "../../api/result.ts";
import { differencesFrom, type Shipped } from "../../provenance/index.ts";
import { hashedSpans } from "../../schemes/module.ts";
import { type Item, type Linked, linkedAddresses, type Part, partsOf, placeOf } from "./canister-parts.ts";
import type { Subject } from "./subject.ts";

const MOST_LISTED = 20;
const MOST_DIFFERENCES = 5;
/** An item without a name is searched for by its first bytes, if they are varied enough. */
const SEARCHED_BYTES = 128;
const FEWEST_DIFFERENT_BYTES = 10;
/** Room for the slot and a marker. */
const GROUP_MARGIN = 256;

interface JudgedItem {
  readonly name: string;
  readonly kind: "code" | "constants";
  readonly size: number;
  readonly covered: boolean;
}

export function measureCoverage(
  subject: Subject,
  canister: readonly Image[],
  shipped: Shipped | undefined,
): { coverage?: Coverage; findings: Finding[] } {
  const linked = linkedAddresses(subject);
  const objects = canister.filter(({ arch }) => arch === subject.image.arch);
  const differences = shipped ? differencesFrom(objects, shipped) : [];
  if (differences.length > 0) {
    const places = differences.slice(0, MOST_DIFFERENCES).map(({ symbol, offset }) => `${symbol}+${hex(offset)}`);
    return { findings: [finding("wrong-canister", "the module's bytes are not those of the canister", { places })] };
  }
  const parts = objects.flatMap((object) => partsOf(object, linked));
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
  if (mayShrink) return false;
  const landmarks = items.filter(({ name }) => module.landmarks?.has(name));
  return landmarks.some(({ name, address }) => !linked.get(name)?.includes(address + shift));
}

function judgeItems(subject: Subject, { object, section, items, shift }: Part, linked: Linked): JudgedItem[] {
  const kind = section.holds === "code" ? "code" : "constants";
  const judged = ({ name, size }: Item, covered: boolean): JudgedItem => ({ name, kind, size, covered });
  if (shift === undefined) {
    const wholeSection = { ...section, name: `unnamed ${kind} in ${section.name}` };
    const unplaced = items.length > 0 ? items : [wholeSection];
    return unplaced.map((item) => judged(item, isGrouped(subject, section) || isAmong(subject, object, item)));
  }

  const spans = hashedSpans(subject.recipe);
  const landmarks = items.filter(({ name }) => subject.module.landmarks?.has(name));
  return items.flatMap((item) => {
    const address = placeOf(item, landmarks, shift, linked);
    if (isBoundary(subject, item, address)) return [];
    const covered = spans.some((span) => contains(span, address));
    return [judged(item, covered)];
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
    .slice(0, MOST_LISTED)
    .map(({ name, kind, size }) => `${name} (${kind}, ${plural(size, "byte")})`);
  if (outside.length > places.length) places.push(`and ${outside.length - places.length} more, which --json lists`);
  return finding(
    "unprotected-code",
    `${coveredShare(coverage)}; outside the hashed ranges: ${plural(outside.length, "item")}`,
    { places },
  );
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
  if (!section.name.includes("$")) return false;
  const group = image.sections.find(({ name }) => section.name.startsWith(`${name}$`));
  if (!group) return false;
  return hashedSpans(recipe).some((span) => overlaps(span, spanOf(group)) && group.size - sizeOf(span) <= GROUP_MARGIN);
}

/** Whether an item that no symbol places, such as a section of strings, is found in the hashed bytes. */
function isAmong({ image, recipe }: Subject, object: Image, item: Item): boolean {
  const bytes = readMemory(object, item.address, Math.min(item.size, SEARCHED_BYTES));
  // A few bytes, or a run of zeros, could be there by chance.
  if (!bytes || new Set(bytes).size < FEWEST_DIFFERENT_BYTES) return false;
  return hashedSpans(recipe).some((span) => {
    const [match] = searchMemory(image, [bytes], undefined, span);
    return match !== undefined;
  });
}
