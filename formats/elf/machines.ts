// What differs between CPUs: the name that `Image.arch` gives, and the relocation types that matter in a linked image.
// A type that is not listed is still reported, by its number, as a pointer-sized write of an unknown value.
import type { Elf } from "./header.ts";

/**
 * What the loader writes, in the notation of the psABIs: B is the load bias, S the symbol's address, A the addend, and
 * P the address being relocated. `copy` copies a variable from a library. `?` is a value that is not modelled, such as
 * the result of an IFUNC resolver or a field of an instruction.
 */
export type Formula = "B+A" | "S+A" | "S" | "S+A-P" | "copy" | "?";
/** The psABI's name for the type, its formula, and the size in bytes if that is not a pointer's. */
type RelocationRow = readonly [name: string, formula: Formula, size?: number];
/** Keyed by the type's number in r_info. */
type RelocationTypes = Readonly<Record<number, RelocationRow>>;

interface Machine {
  readonly arch: string;
  /** The name of its 64-bit form, where both have one machine number. */
  readonly arch64?: string;
  readonly types?: RelocationTypes;
}

export const EM = {
  SPARC: 2,
  "386": 3,
  "68K": 4,
  MIPS: 8,
  PARISC: 15,
  SPARC32PLUS: 18,
  PPC: 20,
  PPC64: 21,
  S390: 22,
  ARM: 40,
  SH: 42,
  SPARCV9: 43,
  IA_64: 50,
  X86_64: 62,
  TI_C6000: 140,
  AARCH64: 183,
  RISCV: 243,
  LOONGARCH: 258,
  ALPHA: 0x9026,
} as const;

const R_SPARC: RelocationTypes = {
  3: ["R_SPARC_32", "S+A", 4],
  7: ["R_SPARC_WDISP30", "?", 4],
  9: ["R_SPARC_HI22", "?", 4],
  12: ["R_SPARC_LO10", "?", 4],
  19: ["R_SPARC_COPY", "copy"],
  20: ["R_SPARC_GLOB_DAT", "S"],
  21: ["R_SPARC_JMP_SLOT", "?", 12],
  22: ["R_SPARC_RELATIVE", "B+A"],
  23: ["R_SPARC_UA32", "S+A", 4],
  32: ["R_SPARC_64", "S+A", 8],
  54: ["R_SPARC_UA64", "S+A", 8],
};

const R_386: RelocationTypes = {
  1: ["R_386_32", "S+A"],
  2: ["R_386_PC32", "S+A-P"],
  5: ["R_386_COPY", "copy"],
  6: ["R_386_GLOB_DAT", "S"],
  7: ["R_386_JUMP_SLOT", "S"],
  8: ["R_386_RELATIVE", "B+A"],
  14: ["R_386_TLS_TPOFF", "?"],
  35: ["R_386_TLS_DTPMOD32", "?"],
  36: ["R_386_TLS_DTPOFF32", "?"],
  37: ["R_386_TLS_TPOFF32", "?"],
  41: ["R_386_TLS_DESC", "?", 8],
  42: ["R_386_IRELATIVE", "?"],
};

const R_68K: RelocationTypes = {
  1: ["R_68K_32", "S+A"],
  19: ["R_68K_COPY", "copy"],
  20: ["R_68K_GLOB_DAT", "S"],
  21: ["R_68K_JMP_SLOT", "S"],
  22: ["R_68K_RELATIVE", "B+A"],
};

const R_MIPS: RelocationTypes = {
  3: ["R_MIPS_REL32", "S+A"],
  126: ["R_MIPS_COPY", "copy"],
  127: ["R_MIPS_JUMP_SLOT", "S"],
};

const R_PPC: RelocationTypes = {
  1: ["R_PPC_ADDR32", "S+A", 4],
  4: ["R_PPC_ADDR16_LO", "?", 2],
  5: ["R_PPC_ADDR16_HI", "?", 2],
  6: ["R_PPC_ADDR16_HA", "?", 2],
  10: ["R_PPC_REL24", "?", 4],
  19: ["R_PPC_COPY", "copy"],
  20: ["R_PPC_GLOB_DAT", "S"],
  21: ["R_PPC_JMP_SLOT", "S"],
  22: ["R_PPC_RELATIVE", "B+A"],
  26: ["R_PPC_REL32", "S+A-P", 4],
  248: ["R_PPC_IRELATIVE", "?"],
};

const R_PPC64: RelocationTypes = {
  1: ["R_PPC64_ADDR32", "S+A", 4],
  4: ["R_PPC64_ADDR16_LO", "?", 2],
  5: ["R_PPC64_ADDR16_HI", "?", 2],
  6: ["R_PPC64_ADDR16_HA", "?", 2],
  10: ["R_PPC64_REL24", "?", 4],
  19: ["R_PPC64_COPY", "copy"],
  20: ["R_PPC64_GLOB_DAT", "S"],
  21: ["R_PPC64_JMP_SLOT", "S"],
  22: ["R_PPC64_RELATIVE", "B+A"],
  26: ["R_PPC64_REL32", "S+A-P", 4],
  38: ["R_PPC64_ADDR64", "S+A"],
  248: ["R_PPC64_IRELATIVE", "?"],
};

const R_390: RelocationTypes = {
  4: ["R_390_32", "S+A", 4],
  9: ["R_390_COPY", "copy"],
  10: ["R_390_GLOB_DAT", "S"],
  11: ["R_390_JMP_SLOT", "S"],
  12: ["R_390_RELATIVE", "B+A"],
  19: ["R_390_PC32DBL", "?", 4],
  22: ["R_390_64", "S+A"],
  61: ["R_390_IRELATIVE", "?"],
};

const R_ARM: RelocationTypes = {
  2: ["R_ARM_ABS32", "S+A"],
  3: ["R_ARM_REL32", "S+A-P"],
  13: ["R_ARM_TLS_DESC", "?", 8],
  17: ["R_ARM_TLS_DTPMOD32", "?"],
  18: ["R_ARM_TLS_DTPOFF32", "?"],
  19: ["R_ARM_TLS_TPOFF32", "?"],
  20: ["R_ARM_COPY", "copy"],
  21: ["R_ARM_GLOB_DAT", "S"],
  22: ["R_ARM_JUMP_SLOT", "S"],
  23: ["R_ARM_RELATIVE", "B+A"],
  160: ["R_ARM_IRELATIVE", "?"],
};

const R_SH: RelocationTypes = {
  1: ["R_SH_DIR32", "S+A"],
  162: ["R_SH_COPY", "copy"],
  163: ["R_SH_GLOB_DAT", "S"],
  164: ["R_SH_JMP_SLOT", "S"],
  165: ["R_SH_RELATIVE", "B+A"],
};

const R_X86_64: RelocationTypes = {
  1: ["R_X86_64_64", "S+A", 8],
  2: ["R_X86_64_PC32", "S+A-P", 4],
  4: ["R_X86_64_PLT32", "?", 4],
  5: ["R_X86_64_COPY", "copy"],
  6: ["R_X86_64_GLOB_DAT", "S"],
  7: ["R_X86_64_JUMP_SLOT", "S"],
  8: ["R_X86_64_RELATIVE", "B+A"],
  10: ["R_X86_64_32", "S+A", 4],
  16: ["R_X86_64_DTPMOD64", "?", 8],
  17: ["R_X86_64_DTPOFF64", "?", 8],
  18: ["R_X86_64_TPOFF64", "?", 8],
  36: ["R_X86_64_TLSDESC", "?", 16],
  37: ["R_X86_64_IRELATIVE", "?"],
};

const R_AARCH64: RelocationTypes = {
  257: ["R_AARCH64_ABS64", "S+A"],
  1024: ["R_AARCH64_COPY", "copy"],
  1025: ["R_AARCH64_GLOB_DAT", "S"],
  1026: ["R_AARCH64_JUMP_SLOT", "S"],
  1027: ["R_AARCH64_RELATIVE", "B+A"],
  1028: ["R_AARCH64_TLS_DTPMOD64", "?"],
  1029: ["R_AARCH64_TLS_DTPREL64", "?"],
  1030: ["R_AARCH64_TLS_TPREL64", "?"],
  1031: ["R_AARCH64_TLSDESC", "?", 16],
  1032: ["R_AARCH64_IRELATIVE", "?"],
};

const R_RISCV: RelocationTypes = {
  1: ["R_RISCV_32", "S+A", 4],
  2: ["R_RISCV_64", "S+A", 8],
  3: ["R_RISCV_RELATIVE", "B+A"],
  4: ["R_RISCV_COPY", "copy"],
  5: ["R_RISCV_JUMP_SLOT", "S"],
};

const R_LARCH: RelocationTypes = {
  1: ["R_LARCH_32", "S+A", 4],
  2: ["R_LARCH_64", "S+A", 8],
  3: ["R_LARCH_RELATIVE", "B+A"],
  4: ["R_LARCH_COPY", "copy"],
  5: ["R_LARCH_JUMP_SLOT", "S"],
};

const R_ALPHA: RelocationTypes = {
  2: ["R_ALPHA_REFQUAD", "S+A"],
  24: ["R_ALPHA_COPY", "copy"],
  25: ["R_ALPHA_GLOB_DAT", "S"],
  26: ["R_ALPHA_JMP_SLOT", "S"],
  27: ["R_ALPHA_RELATIVE", "B+A"],
};

const MACHINES: Readonly<Record<number, Machine>> = {
  [EM.SPARC]: { arch: "sparc", types: R_SPARC },
  [EM["386"]]: { arch: "x86", types: R_386 },
  [EM["68K"]]: { arch: "m68k", types: R_68K },
  [EM.MIPS]: { arch: "mips", arch64: "mips64", types: R_MIPS },
  [EM.PARISC]: { arch: "hppa" },
  [EM.SPARC32PLUS]: { arch: "sparc", types: R_SPARC },
  [EM.PPC]: { arch: "ppc", types: R_PPC },
  [EM.PPC64]: { arch: "ppc64", types: R_PPC64 },
  [EM.S390]: { arch: "s390", arch64: "s390x", types: R_390 },
  [EM.ARM]: { arch: "arm", types: R_ARM },
  [EM.SH]: { arch: "sh", types: R_SH },
  [EM.SPARCV9]: { arch: "sparc64", types: R_SPARC },
  [EM.IA_64]: { arch: "ia64" },
  [EM.X86_64]: { arch: "x86_64", types: R_X86_64 },
  [EM.TI_C6000]: { arch: "c6000" },
  [EM.AARCH64]: { arch: "aarch64", types: R_AARCH64 },
  [EM.RISCV]: { arch: "riscv32", arch64: "riscv64", types: R_RISCV },
  [EM.LOONGARCH]: { arch: "loongarch32", arch64: "loongarch64", types: R_LARCH },
  [EM.ALPHA]: { arch: "alpha", types: R_ALPHA },
};

const EF_MIPS_ABI2 = 0x20;

export function archOf({ header, pointerSize }: Elf): string {
  const machine = MACHINES[header.machine];
  if (!machine) return `machine-${header.machine}`;
  // The n32 ABI runs 64-bit code with 32-bit pointers.
  const isMipsN32 = header.machine === EM.MIPS && (header.flags & EF_MIPS_ABI2) !== 0;
  if (machine.arch64 && (pointerSize === 8 || isMipsN32)) return machine.arch64;
  return machine.arch;
}

export function relocationType(
  elf: Elf,
  type: number,
): { name: string; formula: Formula; size: number; isKnown: boolean } {
  const known = MACHINES[elf.header.machine]?.types?.[type];
  if (!known) return { name: `type ${type}`, formula: "?", size: elf.pointerSize, isKnown: false };
  const [name, formula, size = elf.pointerSize] = known;
  return { name, formula, size, isKnown: true };
}
