// The static relocations of x86 and x86-64. The names are those of the System V psABIs, <mach-o/x86_64/reloc.h> and the
// PE specification. Each table is indexed by the relocation type's number.
import type { Fixup } from "../../../../formats/linkable.ts";
import { type RelocationRule, wordRule } from "../cpu.ts";

/** `call rel32` or `jmp rel32`, which count from the end of the field. */
export const branch = (name: string): RelocationRule =>
  wordRule(name, 4, "place", { branchTarget: (word, place) => place + 4n + BigInt.asIntN(32, word), pcOffset: 4n });
/** An instruction with a GOT entry as its operand. A relaxation may change its REX prefix, opcode and ModRM byte. */
const gotLoad = (name: string, relativeTo: RelocationRule["relativeTo"]) =>
  wordRule(name, 4, relativeTo, { gotEntry: "symbol", relaxableBytesBefore: 3 });
const relative = (name: string) => wordRule(name, 4, "place", { pcOffset: 4n });
const unsigned = (name: string) => wordRule(name, 4, "zero", { decode: (word) => word });

export const R_X86_64_REX_GOTPCRELX = 42;
export const X86_64_RELOC_UNSIGNED = 0;

export const ELF_X64_RULES: Readonly<Record<number, RelocationRule>> = {
  1: wordRule("R_X86_64_64", 8, "zero"),
  2: relative("R_X86_64_PC32"),
  4: branch("R_X86_64_PLT32"),
  9: gotLoad("R_X86_64_GOTPCREL", "place"),
  10: unsigned("R_X86_64_32"),
  11: wordRule("R_X86_64_32S", 4, "zero"),
  24: wordRule("R_X86_64_PC64", 8, "place"),
  25: wordRule("R_X86_64_GOTOFF64", 8, "got"),
  26: wordRule("R_X86_64_GOTPC32", 4, "place"),
  27: wordRule("R_X86_64_GOT64", 8, "got", { gotEntry: "symbol" }),
  28: wordRule("R_X86_64_GOTPCREL64", 8, "place", { gotEntry: "symbol" }),
  29: wordRule("R_X86_64_GOTPC64", 8, "place"),
  31: wordRule("R_X86_64_PLTOFF64", 8, "got"),
  41: gotLoad("R_X86_64_GOTPCRELX", "place"),
  [R_X86_64_REX_GOTPCRELX]: gotLoad("R_X86_64_REX_GOTPCRELX", "place"),
};

export const ELF_X86_RULES: Readonly<Record<number, RelocationRule>> = {
  1: wordRule("R_386_32", 4, "zero"),
  2: relative("R_386_PC32"),
  3: gotLoad("R_386_GOT32", "got"),
  4: branch("R_386_PLT32"),
  9: wordRule("R_386_GOTOFF", 4, "got"),
  10: wordRule("R_386_GOTPC", 4, "place"),
  43: gotLoad("R_386_GOT32X", "got"),
};

export const MACHO_X64_RULES: Readonly<Record<number, RelocationRule>> = {
  1: wordRule("X86_64_RELOC_SIGNED", 4, "place"),
  2: branch("X86_64_RELOC_BRANCH"),
  3: gotLoad("X86_64_RELOC_GOT_LOAD", "place"),
  4: wordRule("X86_64_RELOC_GOT", 4, "place", { gotEntry: "symbol" }),
  6: wordRule("X86_64_RELOC_SIGNED_1", 4, "place"),
  7: wordRule("X86_64_RELOC_SIGNED_2", 4, "place"),
  8: wordRule("X86_64_RELOC_SIGNED_4", 4, "place"),
};

const GENERIC_RELOC_VANILLA = 0;
const MACHO_X86_CALL = branch("GENERIC_RELOC_VANILLA");
const MACHO_X86_RULES: Readonly<Record<number, RelocationRule>> = {
  [GENERIC_RELOC_VANILLA]: wordRule("GENERIC_RELOC_VANILLA", 4, "zero"),
  2: wordRule("GENERIC_RELOC_SECTDIFF", 4, "zero"),
  4: wordRule("GENERIC_RELOC_LOCAL_SECTDIFF", 4, "zero"),
};

/** In i386 code only calls and jumps are PC-relative. */
export function machOX86Rule({ type, size, isPcRelative }: Fixup): RelocationRule | undefined {
  if (size !== 4) return undefined;
  if (!isPcRelative) return MACHO_X86_RULES[type];
  return type === GENERIC_RELOC_VANILLA ? MACHO_X86_CALL : undefined;
}

/** REL32_1 to REL32_5 differ from REL32 only in the addend, which formats/ has already adjusted. */
const PE_REL32 = relative("IMAGE_REL_AMD64_REL32");

export const PE_X64_RULES: Readonly<Record<number, RelocationRule>> = {
  1: wordRule("IMAGE_REL_AMD64_ADDR64", 8, "zero"),
  2: unsigned("IMAGE_REL_AMD64_ADDR32"),
  3: wordRule("IMAGE_REL_AMD64_ADDR32NB", 4, "image-base"),
  4: PE_REL32, // IMAGE_REL_AMD64_REL32
  5: PE_REL32, // IMAGE_REL_AMD64_REL32_1
  6: PE_REL32, // IMAGE_REL_AMD64_REL32_2
  7: PE_REL32, // IMAGE_REL_AMD64_REL32_3
  8: PE_REL32, // IMAGE_REL_AMD64_REL32_4
  9: PE_REL32, // IMAGE_REL_AMD64_REL32_5
};

export const PE_X86_RULES: Readonly<Record<number, RelocationRule>> = {
  6: wordRule("IMAGE_REL_I386_DIR32", 4, "zero"),
  7: wordRule("IMAGE_REL_I386_DIR32NB", 4, "image-base"),
  20: relative("IMAGE_REL_I386_REL32"),
};
