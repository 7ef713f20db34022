// The relocations of an i386 or 32-bit ARM Mach-O object. Names are those of <mach-o/reloc.h> and <mach-o/arm/reloc.h>.
//
// These older relocations seldom name a symbol. Each field is already filled in as if the object were loaded at its own
// section addresses, and the linker works out from that which atom is meant. So does this file: it decodes the field to
// an address, and splits that into a symbol and an addend.
//
// Such an object also brings its own non-lazy pointers, and perhaps symbol stubs, which the linker replaces with the
// image's. A reference to one becomes a reference to the symbol that the indirect symbol table gives for it.
import { armBranch, armImm16, thumbBranch, thumbImm16 } from "../arm-immediates.ts";
import { FormatError, hex } from "../format-error.ts";
import { layout } from "../layout.ts";
import { addFixup, type Fixup, type InputSymbol, storedAddend, symbolAt, unnamedSymbol } from "../linkable.ts";
import { SECTION_TYPE } from "./constructors.ts";
import { LC, type MachO, type MachOSectionHeader } from "./header.ts";
import { entriesOf, type ObjectRelocationInfo, type SectionWithHeader } from "./linking-entries.ts";

/** These have the same numbers as GENERIC_RELOC_* and as ARM_RELOC_*. */
const RELOC = { PAIR: 1, SECTDIFF: 2 } as const;
const GENERIC_RELOC_LOCAL_SECTDIFF = 4;
const ARM_RELOC = { LOCAL_SECTDIFF: 3, BR24: 5, THUMB_BR22: 6, HALF: 8, HALF_SECTDIFF: 9 } as const;
const ARM_DIFFERENCES: readonly number[] = [RELOC.SECTDIFF, ARM_RELOC.LOCAL_SECTDIFF, ARM_RELOC.HALF_SECTDIFF];
const I386_DIFFERENCES: readonly number[] = [RELOC.SECTDIFF, GENERIC_RELOC_LOCAL_SECTDIFF];
const S = { NON_LAZY_SYMBOL_POINTERS: 6, LAZY_SYMBOL_POINTERS: 7, SYMBOL_STUBS: 8 } as const;
/** Where indirectsymoff and nindirectsyms lie in the body of LC_DYSYMTAB. */
const DYSYMTAB_INDIRECT = 48;
const INDIRECT_TABLE = { indirectsymoff: 4, nindirectsyms: 4 } as const;
const INDIRECT_SYMBOL_LOCAL = 0x80000000;

/** Whether the indirect symbol table describes this section's entries. */
export function isIndirectSection({ flags }: MachOSectionHeader): boolean {
  const type = flags & SECTION_TYPE;
  return type >= S.NON_LAZY_SYMBOL_POINTERS && type <= S.SYMBOL_STUBS;
}

/** What a field refers to, and `address`, which is the value that the symbol has in the object's fields. */
interface Referent {
  readonly symbol: InputSymbol;
  readonly address: bigint;
  readonly isPointerTo?: boolean;
}

export class FixupReader32 {
  readonly #macho: MachO;
  readonly #isArm: boolean;
  readonly #parts: readonly SectionWithHeader[];
  readonly #symbols: readonly (InputSymbol | undefined)[];
  /** One symbol for each address, so that the MOVW and the MOVT of an address are seen to belong together. */
  readonly #byAddress = new Map<bigint, InputSymbol>();
  /** By their even address. */
  readonly #armFunctions = new Map<bigint, InputSymbol>();

  constructor(
    macho: MachO,
    isArm: boolean,
    parts: readonly SectionWithHeader[],
    symbols: readonly (InputSymbol | undefined)[],
  ) {
    this.#macho = macho;
    this.#isArm = isArm;
    this.#parts = parts;
    this.#symbols = symbols;
    const starts = new Map(parts.map(({ section, header }) => [section, header.addr]));
    for (const symbol of isArm ? symbols : []) {
      const start = symbol?.isFunction && symbol.section ? starts.get(symbol.section) : undefined;
      if (symbol && start !== undefined) this.#armFunctions.set(start + BigInt(symbol.offset & ~1), symbol);
    }
  }

  addFixups(part: SectionWithHeader): void {
    const entries = entriesOf(this.#macho, part.header);
    for (const [index, entry] of entries.entries()) {
      const next = entries[index + 1];
      if (entry.type === RELOC.PAIR) continue;
      addFixup(part.section, this.#fixupOf(part, entry, next?.type === RELOC.PAIR ? next : undefined));
    }
  }

  /** A PAIR entry gives the address that is subtracted, and for a MOVW or MOVT the other half of the value. */
  #fixupOf(part: SectionWithHeader, entry: ObjectRelocationInfo, pair: ObjectRelocationInfo | undefined): Fixup {
    const { offset, type, length, pcrel } = entry;
    const isHalf = this.#isArm && (type === ARM_RELOC.HALF || type === ARM_RELOC.HALF_SECTDIFF);
    const isDifference = (this.#isArm ? ARM_DIFFERENCES : I386_DIFFERENCES).includes(type);
    const subtracted = isDifference ? pair?.value : undefined;
    if ((isHalf && !pair) || (isDifference && subtracted === undefined)) {
      throw new FormatError(`the relocation at offset ${offset} of ${part.section.name} lacks its PAIR entry`);
    }
    const size = isHalf ? 4 : 2 ** length;
    const half = isHalf ? { isHigh: (length & 1) !== 0, isThumb: (length & 2) !== 0 } : undefined;
    const stored = storedAddend(part.section, offset, size);
    const place = part.header.addr + BigInt(offset);
    const decoded = half ? joinHalves(stored, half, pair?.offset ?? 0) : this.#addressInField(entry, stored, place);
    const value = BigInt.asUintN(32, decoded + (subtracted ?? 0n));

    const { symbol, address, isPointerTo } = this.#referentOf(entry, value);
    // The linker takes the Thumb bit from the function's symbol, whatever the field says.
    const symbolGivesMode = this.#isArm && (pcrel ? symbol.isFunction || !symbol.section : isThumbFunction(symbol));
    const distance = BigInt.asIntN(32, (symbolGivesMode ? value & ~1n : value) - address);
    return {
      offset,
      type,
      size,
      symbol,
      addend: pcrel && !this.#isArm ? distance - BigInt(size) : distance,
      subtrahend: subtracted === undefined ? undefined : this.#unnamedAt(subtracted),
      isPcRelative: pcrel,
      half,
      viaNonLazyPointer: isPointerTo,
    };
  }

  #addressInField({ type, pcrel, length }: ObjectRelocationInfo, stored: bigint, place: bigint): bigint {
    if (!this.#isArm) return pcrel ? place + BigInt(2 ** length) + stored : stored;
    if (type === ARM_RELOC.BR24) return armBranch(stored, place);
    return type === ARM_RELOC.THUMB_BR22 ? thumbBranch(stored, place) : stored;
  }

  /**
   * An entry gives its target by a symbol's index, by an address of its own if scattered, or else by the field alone.
   */
  #referentOf({ extern, symbolnum, value: scattered }: ObjectRelocationInfo, inField: bigint): Referent {
    if (extern) return { symbol: symbolAt(this.#symbols, symbolnum), address: 0n };
    const address = scattered ?? inField;
    const part = this.#sectionAt(address);
    return isIndirectSection(part.header) ? this.#indirectReferent(part, address) : this.#directReferent(address);
  }

  #directReferent(address: bigint): Referent {
    const armFunction = this.#armFunctions.get(address & ~1n);
    return armFunction
      ? { symbol: armFunction, address: address & ~1n }
      : { symbol: this.#unnamedAt(address), address };
  }

  #indirectReferent({ header, section }: SectionWithHeader, address: bigint): Referent {
    const isStub = (header.flags & SECTION_TYPE) === S.SYMBOL_STUBS;
    const entrySize = Math.max(isStub ? header.reserved2 : this.#macho.pointerSize, 1);
    const position = Math.floor(Number(address - header.addr) / entrySize);
    const index = this.#indirectSymbolIndex(header.reserved1 + position);
    // A pointer to a symbol that is not global holds that symbol's address.
    const symbol =
      index === INDIRECT_SYMBOL_LOCAL
        ? this.#directReferent(BigInt.asUintN(32, storedAddend(section, position * entrySize, 4))).symbol
        : symbolAt(this.#symbols, index);
    return { symbol, address: header.addr + BigInt(position * entrySize), isPointerTo: !isStub };
  }

  #indirectSymbolIndex(position: number): number {
    const macho = this.#macho;
    const body = macho.commands.get(LC.DYSYMTAB);
    const table = body && layout(INDIRECT_TABLE, macho).read(body, DYSYMTAB_INDIRECT, "LC_DYSYMTAB");
    if (!table || position >= table.nindirectsyms) {
      throw new FormatError(
        `a relocation needs entry ${position} of the indirect symbol table, which it does not have`,
      );
    }
    return macho.source.read(table.indirectsymoff + 4 * position, 4, "the indirect symbol table").readUInt32LE();
  }

  #unnamedAt(address: bigint): InputSymbol {
    const { section, header } = this.#sectionAt(address);
    const symbol = this.#byAddress.get(address) ?? unnamedSymbol(section, Number(address - header.addr));
    this.#byAddress.set(address, symbol);
    return symbol;
  }

  /** A label may also lie just past the end of its section. */
  #sectionAt(address: bigint): SectionWithHeader {
    const part =
      this.#parts.find(({ header }) => address >= header.addr && address - header.addr < header.size) ??
      this.#parts.find(({ header }) => address === header.addr + BigInt(header.size));
    if (!part) throw new FormatError(`a relocation refers to ${hex(address)}, which is in no section`);
    return part;
  }
}

function isThumbFunction({ isFunction, offset }: InputSymbol): boolean {
  return isFunction && offset % 2 === 1;
}

function joinHalves(instruction: bigint, { isHigh, isThumb }: NonNullable<Fixup["half"]>, otherHalf: number): bigint {
  const own = isThumb ? thumbImm16(instruction) : armImm16(instruction);
  const other = BigInt(otherHalf & 0xffff);
  return isHigh ? (own << 16n) | other : (other << 16n) | own;
}
