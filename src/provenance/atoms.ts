// A canister, cut into atoms: the parts that a linker moves or drops only as a whole.

import { isLabel } from "../../formats/address-names.ts";
import { hex } from "../../formats/format-error.ts";
import type { Fixup, Hint, InputSection, InputSymbol, Linkable } from "../../formats/linkable.ts";

export interface Atom {
  readonly section: InputSection;
  /** In its section. The offsets of its fixups and hints count from here. */
  readonly start: number;
  readonly size: number;
  /** Undefined for zero fill. */
  readonly bytes: Buffer | undefined;
  readonly fixups: Fixup[];
  readonly hints: Hint[];
  /** Those with a name, in the order of their offsets. */
  readonly symbols: InputSymbol[];
}

/** A place in the canister. The offset has the Thumb bit, and may lie outside the atom. */
export interface Spot {
  readonly atom: Atom;
  readonly offset: number;
}

export class Canister {
  /** In the order of their objects, sections and offsets. */
  readonly atoms: readonly Atom[];
  readonly #bySection = new Map<InputSection, readonly Atom[]>();
  /** A global name wins over a local one. */
  readonly #byName = new Map<string, InputSymbol>();
  readonly hasThumbBit: boolean;

  constructor(objects: readonly Linkable[], hasThumbBit: boolean) {
    this.hasThumbBit = hasThumbBit;
    for (const section of objects.flatMap(({ sections }) => sections)) this.#add(section);
    this.atoms = [...this.#bySection.values()].flat().filter(({ size }) => size > 0);
    const symbols = objects.flatMap((object) => object.symbols).filter(({ name }) => !isLabel(name));
    for (const symbol of symbols.sort((a, b) => a.offset - b.offset)) {
      const atom = this.spotOf(symbol)?.atom;
      if (!atom) continue;
      atom.symbols.push(symbol);
      const rival = this.#byName.get(symbol.name);
      if (!rival || rank(symbol) > rank(rival)) this.#byName.set(symbol.name, symbol);
    }
  }

  #add(section: InputSection): void {
    const inside = section.cuts.filter((cut) => cut > 0 && cut < section.size);
    const starts = [...new Set([0, ...inside])].sort((a, b) => a - b);
    const atoms = starts.map((start, index): Atom => {
      const end = starts[index + 1] ?? section.size;
      return {
        section,
        start,
        size: end - start,
        bytes: section.bytes?.subarray(start, end),
        fixups: [],
        hints: [],
        symbols: [],
      };
    });
    this.#bySection.set(section, atoms);
    for (const fixup of section.fixups.toSorted((a, b) => a.offset - b.offset)) {
      const atom = atomAt(atoms, fixup.offset);
      atom?.fixups.push(atom.start === 0 ? fixup : { ...fixup, offset: fixup.offset - atom.start });
    }
    for (const { kind, offsets } of section.hints) {
      const atom = atomAt(atoms, offsets[0] ?? 0);
      atom?.hints.push({ kind, offsets: offsets.map((offset) => offset - atom.start) });
    }
  }

  atomsOf(section: InputSection): readonly Atom[] {
    return this.#bySection.get(section) ?? [];
  }

  /** What a symbol stands for once the canister's objects are linked with each other. */
  definitionOf(symbol: InputSymbol): InputSymbol {
    const named = symbol.isGlobal ? this.#byName.get(symbol.name) : undefined;
    return named?.isGlobal ? named : symbol;
  }

  /** Undefined if the symbol is not the canister's. */
  spotOf({ section, offset }: Pick<InputSymbol, "section" | "offset">): Spot | undefined {
    const atom = section && atomAt(this.#bySection.get(section) ?? [], offset);
    return atom && { atom, offset: offset - atom.start };
  }

  spotNamed(name: string): Spot | undefined {
    const symbol = this.#byName.get(name);
    return symbol && this.spotOf(symbol);
  }

  /** The symbol that a spot belongs to, or else its section, and how far in it is. */
  labelOf({ atom, offset }: Spot): { symbol: string; offset: number } {
    const startOf = (symbol: InputSymbol) =>
      this.hasThumbBit && symbol.isFunction ? symbol.offset & ~1 : symbol.offset;
    const inSection = atom.start + offset;
    const symbol = atom.symbols.findLast((candidate) => startOf(candidate) <= inSection);
    if (!symbol) return { symbol: atom.section.name, offset: inSection };
    return {
      symbol: symbol.name,
      offset: inSection === symbol.offset && this.hasThumbBit ? 0 : inSection - startOf(symbol),
    };
  }

  /** Such as `sha1_block+0x1c`. */
  nameOf(spot: Spot): string {
    const { symbol, offset } = this.labelOf(spot);
    if (offset === 0) return symbol;
    return offset > 0 ? `${symbol}+${hex(offset)}` : `${symbol}-${hex(-offset)}`;
  }
}

/** A linker prefers a definition to a common symbol. */
function rank({ isGlobal, section }: InputSymbol): number {
  if (!isGlobal) return 0;
  return section?.isReplaceable ? 1 : 2;
}

/** The last atom that starts at or before `offset`, or else the first. */
function atomAt(atoms: readonly Atom[], offset: number): Atom | undefined {
  let low = 0;
  let high = atoms.length - 1;
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if ((atoms[middle]?.start ?? 0) <= offset) low = middle;
    else high = middle - 1;
  }
  return atoms[low];
}

export function isCode({ section }: Atom): boolean {
  return section.role === "code" || section.role === "start-up";
}

export function startOfAtom(atom: Atom): Spot {
  return { atom, offset: 0 };
}
