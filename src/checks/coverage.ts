// Which of the canister's functions and constants ended up outside the hashed ranges.
//
// A linker moves an input section as a whole. So each section of the canister is placed by the distance that most
// of its symbols moved, which also settles local names that the program has too, and works in stripped files.
import type { Image, Section } from "../../formats/image.ts";
import { byAddress, contains, readMemory, searchMemory, sizeOf, spanOf } from "../../formats/memory.ts";
import { codeStart, isLabel } from "../../formats/naming.ts";
import { finding, plural } from "../findings.ts";
import type { Coverage, Finding } from "../result.ts";
import { hashedSpans } from "../schemes/module.ts";
import type { Subject } from "./subject.ts";

/** A function, a constant, or what is left of a section without them. */
interface Item {
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
}

const MOST_LISTED = 20;

export function measureCoverage(
  subject: Subject,
  canister: readonly Image[],
): { coverage?: Coverage; findings: Finding[] } {
  const spans = hashedSpans(subject.recipe);
  const linked = linkedAddresses(subject);
  const outside: Coverage["outside"][number][] = [];
  let [totalBytes, matched] = [0, 0];
  for (const object of canister.filter(({ arch }) => arch === subject.image.arch)) {
    for (const [section, items] of itemsBySection(object)) {
      const shift = commonShift(items, linked);
      if (shift !== undefined) matched++;
      // In a file that has symbols, named items that are all gone were dropped by the linker.
      if (shift === undefined && items.length > 0 && hasLocalNames(subject.image)) continue;
      const kind = section.holds === "code" ? "code" : "constants";
      for (const item of items.length > 0 ? items : [{ ...section, name: `unnamed ${kind} in ${section.name}` }]) {
        const own = linked.get(item.name);
        const address =
          own?.length === 1 && shift !== undefined ? own[0] : shift === undefined ? undefined : item.address + shift;
        if (address !== undefined && isBoundary(subject, item, address)) continue;
        const covered =
          address === undefined ? isAmong(subject, object, item) : spans.some((span) => contains(span, address));
        totalBytes += item.size;
        if (!covered) outside.push({ name: item.name, kind, size: item.size });
      }
    }
  }
  if (matched === 0)
    return { findings: [finding("wrong-canister", "the canister has no symbol in common with this module")] };
  outside.sort((a, b) => b.size - a.size);
  const coverage = { totalBytes, coveredBytes: totalBytes - outside.reduce((sum, { size }) => sum + size, 0), outside };
  return { coverage, findings: outside.length > 0 ? [unprotected(coverage)] : [] };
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

function linkedAddresses({ image, module }: Subject): Map<string, bigint[]> {
  const addresses = new Map<string, bigint[]>();
  for (const symbol of image.symbolTables[0]?.all() ?? []) {
    const { name } = symbol;
    const known = addresses.get(name) ?? [];
    addresses.set(name, known.length < MOST_LISTED ? [...known, codeStart(image, symbol.address)] : known);
  }
  for (const [name, address] of module.landmarks ?? []) addresses.set(name, [codeStart(image, address)]);
  return addresses;
}

function hasLocalNames(image: Image): boolean {
  const [first] = image.symbolTables[0]?.all() ?? [];
  return image.format === "elf" && first?.origin === "symbol";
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

function commonShift(items: readonly Item[], linked: ReadonlyMap<string, readonly bigint[]>): bigint | undefined {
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

/** Whether an item that no symbol places, such as a section of strings, is found in the hashed bytes. */
function isAmong({ image, recipe }: Subject, object: Image, item: Item): boolean {
  const bytes = readMemory(object, item.address, Math.min(item.size, 128));
  // A few bytes could be there by chance.
  if (!bytes || bytes.length < 16) return false;
  return hashedSpans(recipe).some((span) => {
    const [match] = searchMemory(image, [bytes], undefined, span);
    return match !== undefined;
  });
}
