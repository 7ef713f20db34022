// Takes the canister apart, and finds where the linker put each part.
//
// A linker moves an input section as a whole. So each section of the canister is placed by the distance that most
// of its symbols moved, which also settles local names that the program has too, and works in stripped files.

import { codeStart, isLabel } from "../../../formats/address-names.ts";
import type { Image, Section } from "../../../formats/image.ts";
import { byAddress, contains, sizeOf, spanOf } from "../../../formats/memory.ts";
import type { Subject } from "./subject.ts";

/** A function, a constant, or what is left of a section without them. */
export interface Item {
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
}

/** A section of the canister, and how far the linker moved it if its symbols tell. */
export interface Part {
  readonly object: Image;
  readonly section: Section;
  readonly items: readonly Item[];
  readonly shift: bigint | undefined;
}

/** The addresses that each name has in the linked image. */
export type Linked = ReadonlyMap<string, readonly bigint[]>;

const MOST_DEFINITIONS = 20;

export function linkedAddresses({ image, module }: Subject): Linked {
  const addresses = new Map<string, bigint[]>();
  for (const { name, address } of image.symbolTables[0]?.all() ?? []) {
    const known = addresses.get(name) ?? [];
    if (known.length < MOST_DEFINITIONS) known.push(codeStart(image, address));
    addresses.set(name, known);
  }
  for (const [name, address] of module.landmarks ?? []) addresses.set(name, [codeStart(image, address)]);
  return addresses;
}

/** One for each of the object's sections of code or constants. */
export function partsOf(object: Image, linked: Linked): Part[] {
  const symbols = distinctSymbols(object);
  const sections = object.sections.filter(({ holds, size }) => holds !== "other" && size > 0);
  return sections.map((section) => {
    const items = itemsIn(section, symbols);
    return { object, section, items, shift: commonShift(items, linked) };
  });
}

/** In address order. Of several names for one address, the one with the largest size stays. */
function distinctSymbols(object: Image): Item[] {
  return [...(object.symbolTables[0]?.all() ?? [])]
    .map(({ name, address, size }) => ({ name, address: codeStart(object, address), size }))
    .filter(({ name }) => !isLabel(name))
    .sort((a, b) => byAddress(a, b) || b.size - a.size)
    .filter((symbol, index, all) => symbol.address !== all[index - 1]?.address);
}

/** A symbol that has no size reaches to the next one. */
function itemsIn(section: Section, symbols: readonly Item[]): Item[] {
  const span = spanOf(section);
  const inside = symbols.filter(({ address }) => contains(span, address));
  return inside.map((symbol, index) => {
    const next = inside[index + 1]?.address ?? span.end;
    return { ...symbol, size: symbol.size || sizeOf({ start: symbol.address, end: next }) };
  });
}

function commonShift(items: readonly Item[], linked: Linked): bigint | undefined {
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

/** Where an item of the canister lies in the linked image. `shift` is its section's. */
export function placeOf(item: Item, landmarks: readonly Item[], shift: bigint, linked: Linked): bigint {
  const [named, namesake] = linked.get(item.name) ?? [];
  if (named !== undefined && namesake === undefined) return named;
  // Its name does not tell, so it is as far from the nearest landmark as it was in the canister.
  const distance = ({ address }: Item) => Math.abs(Number(address - item.address));
  const [nearest] = landmarks.toSorted((a, b) => distance(a) - distance(b));
  const nearestLinked = nearest && linked.get(nearest.name)?.[0];
  if (!nearest || nearestLinked === undefined) return item.address + shift;
  return nearestLinked + (item.address - nearest.address);
}
