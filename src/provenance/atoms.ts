// A canister, cut into atoms: the pieces that a linker moves or drops only as a whole. Most sections are one atom.
// Mergeable sections have one for each string or constant, tables have one for each entry, and a Mach-O section can
// have one for each symbol. formats/ says where each section may be cut.

import { isLabel } from "../../formats/address-names.ts";
import { hex } from "../../formats/format-error.ts";
import type { Fixup, InputSection, InputSymbol, ObjectFile, OptimizationHint } from "../../formats/linkable.ts";

export interface Atom {
  readonly section: InputSection;
  /** Its offset in its section. The offsets of its fixups and hints are relative to this. */
  readonly start: number;
  readonly size: number;
  /** Undefined for a zero-filled section, such as `.bss`. */
  readonly bytes: Buffer | undefined;
  /** Its static relocations, in the order of their offsets. */
  readonly fixups: Fixup[];
  readonly hints: OptimizationHint[];
  /** The symbols defined in it, in the order of their offsets, without assembler-local labels. */
  readonly symbols: InputSymbol[];
}

/** An offset from the start of an atom. It includes any Thumb bit, and an addend may take it outside the atom. */
export interface CanisterLocation {
  readonly atom: Atom;
  readonly offset: number;
}

export class Canister {
  /** In the order of their objects, sections and offsets. */
  readonly atoms: readonly Atom[];
  readonly #bySection = new Map<InputSection, readonly Atom[]>();
  /** Of several symbols with one name, the one with the highest `precedence`. */
  readonly #byName = new Map<string, InputSymbol>();
  /** On 32-bit ARM, bit 0 of a function's address says that it is Thumb code. */
  readonly hasThumbBit: boolean;

  constructor(objects: readonly ObjectFile[], hasThumbBit: boolean) {
    this.hasThumbBit = hasThumbBit;
    for (const section of objects.flatMap(({ sections }) => sections)) this.#addSection(section);
    this.atoms = [...this.#bySection.values()].flat().filter(({ size }) => size > 0);
    const symbols = objects.flatMap((object) => object.symbols).filter(({ name }) => !isLabel(name));
    for (const symbol of symbols.sort((a, b) => a.offset - b.offset)) {
      const atom = this.locationOf(symbol)?.atom;
      if (!atom) continue;
      atom.symbols.push(symbol);
      const existing = this.#byName.get(symbol.name);
      if (!existing || precedence(symbol) > precedence(existing)) this.#byName.set(symbol.name, symbol);
    }
  }

  #addSection(section: InputSection): void {
    const inside = section.splitOffsets.filter((cut) => cut > 0 && cut < section.size);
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

  /** Resolves a global symbol among the canister's objects. Any other symbol is returned as it is. */
  definitionOf(symbol: InputSymbol): InputSymbol {
    const named = symbol.isGlobal ? this.#byName.get(symbol.name) : undefined;
    return named?.isGlobal ? named : symbol;
  }

  /** Whether this is the definition that the linker would choose for a global name. */
  isGlobalDefinition(symbol: InputSymbol): boolean {
    return symbol.isGlobal && this.definitionOf(symbol) === symbol;
  }

  /** Undefined if the canister does not define the symbol. */
  locationOf({ section, offset }: Pick<InputSymbol, "section" | "offset">): CanisterLocation | undefined {
    const atom = section && atomAt(this.#bySection.get(section) ?? [], offset);
    return atom && { atom, offset: offset - atom.start };
  }

  locationNamed(name: string): CanisterLocation | undefined {
    const symbol = this.#byName.get(name);
    return symbol && this.locationOf(symbol);
  }

  /** The nearest symbol at or before a location in its atom, or else the section, and the offset from there. */
  symbolize({ atom, offset }: CanisterLocation): { symbol: string; offset: number } {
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
  nameOf(location: CanisterLocation): string {
    const { symbol, offset } = this.symbolize(location);
    if (offset === 0) return symbol;
    return offset > 0 ? `${symbol}+${hex(offset)}` : `${symbol}-${hex(-offset)}`;
  }
}

/** A global symbol comes before a local one, and an ordinary definition before a common or COMDAT one. */
function precedence({ isGlobal, section }: InputSymbol): number {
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

/** The zeros that align strings or end `.eh_frame`. A linker does not keep them, so they are not looked for. */
export function isZeroPadding({ section, bytes }: Atom): boolean {
  const mayHavePadding = section.role === "literals" || section.role === "frames";
  return mayHavePadding && bytes?.every((byte) => byte === 0) === true;
}

/** A static function or variable, or a literal. An application cannot link to it, so only the module can reach it. */
export function isPrivate({ section, symbols }: Atom): boolean {
  if (section.isRetained || symbols.some(({ isGlobal }) => isGlobal)) return false;
  return symbols.length > 0 || section.role === "literals";
}

export function startOfAtom(atom: Atom): CanisterLocation {
  return { atom, offset: 0 };
}
