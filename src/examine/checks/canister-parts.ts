// Finds where the linker put each section of the canister, for coverage.ts.
//
// A linker moves an input section as a whole. So each symbol of a section that is also in the linked image votes for
// the distance between its two addresses, and the distance with the most votes is taken. The vote copes with static
// names that the program defines too. In a stripped file, the few symbols that the scheme located without names
// (`module.knownSymbols`) still vote. A section with no votes has no known address.

import { codeStart, isLabel } from "../../../formats/address-names.ts";
import type { Image, Section } from "../../../formats/image.ts";
import { byAddress, contains, sizeOf, spanOf } from "../../../formats/memory.ts";
import type { CheckInput } from "./check.ts";

/** A function or a constant of the canister, or a whole section that has no symbols. */
export interface CanisterItem {
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
}

/** A section of the canister. */
export interface CanisterSection {
  readonly object: Image;
  readonly section: Section;
  readonly items: readonly CanisterItem[];
  /** Its address in the linked image minus its address in the object. Undefined if no symbol shows that. */
  readonly shift: bigint | undefined;
}

/** The addresses that each name has in the linked image. */
export type LinkedAddresses = ReadonlyMap<string, readonly bigint[]>;

const MAX_DEFINITIONS = 20;

export function linkedAddresses({ image, module }: CheckInput): LinkedAddresses {
  const addresses = new Map<string, bigint[]>();
  for (const { name, address } of image.symbolTables[0]?.all() ?? []) {
    const known = addresses.get(name) ?? [];
    if (known.length < MAX_DEFINITIONS) known.push(codeStart(image, address));
    addresses.set(name, known);
  }
  for (const [name, address] of module.knownSymbols ?? []) addresses.set(name, [codeStart(image, address)]);
  return addresses;
}

/** One for each of the object's sections of code or constants. */
export function placeSections(object: Image, linked: LinkedAddresses): CanisterSection[] {
  const symbols = distinctSymbols(object);
  const sections = object.sections.filter(({ holds, size }) => holds !== "other" && size > 0);
  return sections.map((section) => {
    const items = itemsIn(section, symbols);
    return { object, section, items, shift: commonShift(items, linked) };
  });
}

/** In address order. Of several names for one address, the one with the largest size stays. */
function distinctSymbols(object: Image): CanisterItem[] {
  return [...(object.symbolTables[0]?.all() ?? [])]
    .map(({ name, address, size }) => ({ name, address: codeStart(object, address), size }))
    .filter(({ name }) => !isLabel(name))
    .sort((a, b) => byAddress(a, b) || b.size - a.size)
    .filter((symbol, index, all) => symbol.address !== all[index - 1]?.address);
}

/** A symbol that has no size reaches to the next one. */
function itemsIn(section: Section, symbols: readonly CanisterItem[]): CanisterItem[] {
  const span = spanOf(section);
  const inside = symbols.filter(({ address }) => contains(span, address));
  return inside.map((symbol, index) => {
    const next = inside[index + 1]?.address ?? span.end;
    return { ...symbol, size: symbol.size || sizeOf({ start: symbol.address, end: next }) };
  });
}

function commonShift(items: readonly CanisterItem[], linked: LinkedAddresses): bigint | undefined {
  const votes = new Map<bigint, number>();
  for (const { name, address } of items) {
    for (const linkedAddress of linked.get(name) ?? []) {
      const shift = linkedAddress - address;
      votes.set(shift, (votes.get(shift) ?? 0) + 1);
    }
  }
  const votesFor = (shift: bigint) => votes.get(shift) ?? 0;
  return [...votes.keys()].sort((a, b) => votesFor(b) - votesFor(a))[0];
}

/**
 * The address of an item in the linked image. The cases:
 * - Its name is defined exactly once there: that address.
 * - Otherwise it is taken to be as far from the nearest known symbol as it was in the canister.
 * - With no known symbol in its section, it has moved by the section's `shift`.
 */
export function linkedAddressOf(
  item: CanisterItem,
  knownSymbols: readonly CanisterItem[],
  shift: bigint,
  linked: LinkedAddresses,
): bigint {
  const [named, duplicate] = linked.get(item.name) ?? [];
  if (named !== undefined && duplicate === undefined) return named;
  const distance = ({ address }: CanisterItem) => Math.abs(Number(address - item.address));
  const [nearest] = knownSymbols.toSorted((a, b) => distance(a) - distance(b));
  const nearestLinked = nearest && linked.get(nearest.name)?.[0];
  if (!nearest || nearestLinked === undefined) return item.address + shift;
  return nearestLinked + (item.address - nearest.address);
}
