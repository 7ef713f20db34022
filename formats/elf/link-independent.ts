// Applies those relocations of an AArch64 object whose result is the same in every link.
//
// An assembler cannot resolve `adrp x0, table` even if `table` is in the same section, since the result depends on
// where pages begin. But in a section that is aligned to 4 KiB, offsets in the section decide it alone, and so they do
// for the `:lo12:` half. BoringSSL relies on that to seal its static module before it is linked.
//
// A relocation is left alone if its symbol is in another section or could be replaced by another file's, if its section
// is not aligned enough, if its value does not fit, or if a linker may rewrite the instruction to avoid an erratum.
import type { Image } from "../image.ts";
import { bytesSource } from "../source.ts";
import { type Elf, hasFlag, readElf, SHF, SHT, sectionContents } from "./header.ts";
import { type Rel, readRel } from "./relocation-encodings.ts";
import { symLayout } from "./symbols.ts";

/** Where a relocation's value goes in an instruction, and how it follows from the offsets of target and place. */
interface Field {
  /** Whether the value depends on the section's offset within a page. */
  readonly needsPageAlignment: boolean;
  /** The field's bits, in position. Undefined if the value does not fit. */
  bits(target: number, place: number): number | undefined;
  readonly mask: number;
}

const PAGE_SIZE = 0x1000;
const INSTRUCTION_SIZE = 4;
/** The whole object is copied into memory. */
const MAX_OBJECT_SIZE = 256 * 1024 * 1024;
const STB = { LOCAL: 0, GLOBAL: 1 } as const;
const STT_GNU_IFUNC = 10;
const STV = { INTERNAL: 1, HIDDEN: 2 } as const;

const fits = (value: number, bits: number) =>
  Number.isInteger(value) && value >= -(2 ** (bits - 1)) && value < 2 ** (bits - 1);
const pageOf = (offset: number) => Math.floor(offset / PAGE_SIZE);

/** ADR and ADRP: immlo in bits 29 and 30, and immhi in bits 5 to 23. */
function adrField(needsPageAlignment: boolean, distance: (target: number, place: number) => number): Field {
  return {
    needsPageAlignment,
    mask: 0x60ffffe0,
    bits(target, place) {
      const value = distance(target, place);
      return fits(value, 21) ? ((value & 3) << 29) | (((value >> 2) & 0x7ffff) << 5) : undefined;
    },
  };
}

/** ADD, and loads and stores of `size` bytes: imm12 in bits 10 to 21, scaled by the size. */
function low12Field(size: number): Field {
  const bits = (target: number) => (target % size === 0 ? ((target & (PAGE_SIZE - 1)) / size) << 10 : undefined);
  return { needsPageAlignment: true, mask: 0xfff << 10, bits };
}

/** Branches and literal loads: a distance in instructions, of `width` bits from bit `low` up. */
function distanceField(low: number, width: number): Field {
  const mask = ((1 << width) - 1) << low;
  return {
    needsPageAlignment: false,
    mask,
    bits(target, place) {
      const value = (target - place) / INSTRUCTION_SIZE;
      return fits(value, width) ? (value << low) & mask : undefined;
    },
  };
}

const ADRP = adrField(true, (target, place) => pageOf(target) - pageOf(place));
const FIELDS: Readonly<Record<number, Field>> = {
  273: distanceField(5, 19), // R_AARCH64_LD_PREL_LO19
  274: adrField(false, (target, place) => target - place), // R_AARCH64_ADR_PREL_LO21
  275: ADRP, // R_AARCH64_ADR_PREL_PG_HI21
  277: low12Field(1), // R_AARCH64_ADD_ABS_LO12_NC
  278: low12Field(1), // R_AARCH64_LDST8_ABS_LO12_NC
  279: distanceField(5, 14), // R_AARCH64_TSTBR14
  280: distanceField(5, 19), // R_AARCH64_CONDBR19
  282: distanceField(0, 26), // R_AARCH64_JUMP26
  283: distanceField(0, 26), // R_AARCH64_CALL26
  284: low12Field(2), // R_AARCH64_LDST16_ABS_LO12_NC
  285: low12Field(4), // R_AARCH64_LDST32_ABS_LO12_NC
  286: low12Field(8), // R_AARCH64_LDST64_ABS_LO12_NC
  299: low12Field(16), // R_AARCH64_LDST128_ABS_LO12_NC
};

/**
 * The image with those relocations written into its bytes, and no longer listed. Offsets stay the same. Any image but
 * an AArch64 ELF object is returned as it is.
 */
export function withLinkIndependentRelocations(image: Image): Image {
  const { format, kind, arch, pointerSize, source, relocations } = image;
  const applies = format === "elf" && kind === "object" && arch === "aarch64" && pointerSize === 8;
  if (!applies || source.size > MAX_OBJECT_SIZE) return image;
  const bytes = Buffer.from(source.read(0, source.size));
  // In an object, the address of a byte is its file offset.
  const applied = applyAll(readElf(source), bytes);
  if (applied.size === 0) return image;
  return {
    ...image,
    source: bytesSource(bytes),
    relocations: {
      within: (span) => relocations.within(span).filter(({ address }) => !applied.has(Number(address))),
      problems: () => relocations.problems(),
      eachPlace: (visit) => relocations.eachPlace((place) => applied.has(Number(image.base) + place) || visit(place)),
    },
  };
}

/** Returns the file offsets at which every relocation was applied. */
function applyAll(elf: Elf, file: Buffer): Set<number> {
  const applied = new Set<number>();
  const left = new Set<number>();
  let budget = file.length;
  for (const [index, table] of elf.sectionHeaders.entries()) {
    if (table.type !== SHT.RELA) continue;
    const section = elf.sectionHeaders[table.info];
    budget -= table.size;
    if (!section || !hasFlag(section, SHF.EXECINSTR) || section.type === SHT.NOBITS || budget < 0) continue;
    const code = file.subarray(section.offset, section.offset + section.size);
    const isPageAligned = section.addralign > 0 && section.addralign % PAGE_SIZE === 0;
    const add = (rel: Rel) => {
      const field = FIELDS[rel.type];
      const isDecided = field !== undefined && (isPageAligned || !field.needsPageAlignment);
      const target = isDecided ? targetWithin(elf, table.link, table.info, rel) : undefined;
      const offset = section.offset + rel.place;
      const isWritten = field && target !== undefined && !applied.has(offset) && write(code, rel.place, field, target);
      (isWritten ? applied : left).add(offset);
    };
    readRel(elf, sectionContents(elf, index), true, { origin: 0n, wants: () => true, wantsAny: () => true, add });
  }
  for (const offset of left) applied.delete(offset);
  return applied;
}

/** S + A as an offset in section `sectionIndex`, if the symbol is defined there and no link can bind it elsewhere. */
function targetWithin(elf: Elf, symbolTable: number, sectionIndex: number, rel: Rel): number | undefined {
  const sym = symLayout(elf);
  const { shndx, value, info, other } = sym.read(sectionContents(elf, symbolTable), rel.symbol * sym.size, "a symbol");
  const [binding, type, visibility] = [info >> 4, info & 0xf, other & 3];
  const isHidden = visibility === STV.HIDDEN || visibility === STV.INTERNAL;
  const isFinal = binding === STB.LOCAL || (binding === STB.GLOBAL && isHidden);
  if (shndx !== sectionIndex || !isFinal || type === STT_GNU_IFUNC) return undefined;
  return Number(BigInt.asIntN(64, value + (rel.addend ?? 0n)));
}

function write(code: Buffer, place: number, field: Field, target: number): boolean {
  if (place < 0 || place % INSTRUCTION_SIZE !== 0 || place + INSTRUCTION_SIZE > code.length) return false;
  const bits = field.bits(target, place);
  if (bits === undefined || (field === ADRP && mayHitErratum(code, place))) return false;
  code.writeInt32LE((code.readInt32LE(place) & ~field.mask) | bits, place);
  return true;
}

/**
 * Cortex-A53 erratum 843419 concerns an ADRP in the last two words of a page that is followed by a load or a store.
 * Some links rewrite such a sequence, and others do not.
 */
function mayHitErratum(code: Buffer, place: number): boolean {
  const next = place + INSTRUCTION_SIZE;
  if (place % PAGE_SIZE < PAGE_SIZE - 2 * INSTRUCTION_SIZE || next + INSTRUCTION_SIZE > code.length) return false;
  return (code.readInt32LE(next) & 0x0a000000) === 0x08000000; // op0 = x1x0: loads and stores
}
