// What differs between CPUs: the name, and the dynamic relocations. An unlisted type is kept, by its number.
import type { Elf } from "./header.ts";

/** What the loader writes. B is the bias, S the symbol, A the addend, P the place. `?` needs a run to know. */
export type Formula = "B+A" | "S+A" | "S" | "S+A-P" | "copy" | "?";
/** The name without its prefix, the formula, and the size if it is not a pointer's. */
type Type = readonly [name: string, formula: Formula, size?: number];

export interface Machine {
  readonly arch: string;
  /** The name of its 64-bit form, where both have one machine number. */
  readonly arch64?: string;
  readonly prefix?: string;
  readonly types?: Readonly<Record<number, Type>>;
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

/** Most CPUs number these four in a row. */
function usual(first: number, slot = "JUMP_SLOT"): Record<number, Type> {
  return {
    [first]: ["COPY", "copy"],
    [first + 1]: ["GLOB_DAT", "S"],
    [first + 2]: [slot, "S"],
    [first + 3]: ["RELATIVE", "B+A"],
  };
}

const POWERPC: Record<number, Type> = {
  ...usual(19, "JMP_SLOT"),
  1: ["ADDR32", "S+A", 4],
  4: ["ADDR16_LO", "?", 2],
  5: ["ADDR16_HI", "?", 2],
  6: ["ADDR16_HA", "?", 2],
  10: ["REL24", "?", 4],
  26: ["REL32", "S+A-P", 4],
  248: ["IRELATIVE", "?"],
};
const SPARC: Record<number, Type> = {
  ...usual(19),
  21: ["JMP_SLOT", "?", 12],
  3: ["32", "S+A", 4],
  7: ["WDISP30", "?", 4],
  9: ["HI22", "?", 4],
  12: ["LO10", "?", 4],
  23: ["UA32", "S+A", 4],
  32: ["64", "S+A", 8],
  54: ["UA64", "S+A", 8],
};

const RISCV_AND_LOONGARCH: Record<number, Type> = {
  1: ["32", "S+A", 4],
  2: ["64", "S+A", 8],
  3: ["RELATIVE", "B+A"],
  4: ["COPY", "copy"],
  5: ["JUMP_SLOT", "S"],
};

const MACHINES: Readonly<Record<number, Machine>> = {
  [EM.SPARC]: { arch: "sparc", prefix: "R_SPARC_", types: SPARC },
  [EM["386"]]: {
    arch: "x86",
    prefix: "R_386_",
    types: { ...usual(5), 1: ["32", "S+A"], 2: ["PC32", "S+A-P"], 42: ["IRELATIVE", "?"] },
  },
  [EM["68K"]]: { arch: "m68k", prefix: "R_68K_", types: { ...usual(19, "JMP_SLOT"), 1: ["32", "S+A"] } },
  [EM.MIPS]: {
    arch: "mips",
    arch64: "mips64",
    prefix: "R_MIPS_",
    types: { 3: ["REL32", "S+A"], 126: ["COPY", "copy"], 127: ["JUMP_SLOT", "S"] },
  },
  [EM.PARISC]: { arch: "hppa" },
  [EM.SPARC32PLUS]: { arch: "sparc", prefix: "R_SPARC_", types: SPARC },
  [EM.PPC]: { arch: "ppc", prefix: "R_PPC_", types: POWERPC },
  [EM.PPC64]: { arch: "ppc64", prefix: "R_PPC64_", types: { ...POWERPC, 38: ["ADDR64", "S+A"] } },
  [EM.S390]: {
    arch: "s390",
    arch64: "s390x",
    prefix: "R_390_",
    types: {
      ...usual(9, "JMP_SLOT"),
      4: ["32", "S+A", 4],
      19: ["PC32DBL", "?", 4],
      22: ["64", "S+A"],
      61: ["IRELATIVE", "?"],
    },
  },
  [EM.ARM]: {
    arch: "arm",
    prefix: "R_ARM_",
    types: { ...usual(20), 2: ["ABS32", "S+A"], 3: ["REL32", "S+A-P"], 160: ["IRELATIVE", "?"] },
  },
  [EM.SH]: { arch: "sh", prefix: "R_SH_", types: { ...usual(162, "JMP_SLOT"), 1: ["DIR32", "S+A"] } },
  [EM.SPARCV9]: { arch: "sparc64", prefix: "R_SPARC_", types: SPARC },
  [EM.IA_64]: { arch: "ia64" },
  [EM.X86_64]: {
    arch: "x86_64",
    prefix: "R_X86_64_",
    types: {
      ...usual(5),
      1: ["64", "S+A", 8],
      2: ["PC32", "S+A-P", 4],
      4: ["PLT32", "?", 4],
      10: ["32", "S+A", 4],
      37: ["IRELATIVE", "?"],
    },
  },
  [EM.TI_C6000]: { arch: "c6000" },
  [EM.AARCH64]: {
    arch: "aarch64",
    prefix: "R_AARCH64_",
    types: { ...usual(1024), 257: ["ABS64", "S+A"], 1032: ["IRELATIVE", "?"] },
  },
  [EM.RISCV]: { arch: "riscv32", arch64: "riscv64", prefix: "R_RISCV_", types: RISCV_AND_LOONGARCH },
  [EM.LOONGARCH]: { arch: "loongarch32", arch64: "loongarch64", prefix: "R_LARCH_", types: RISCV_AND_LOONGARCH },
  [EM.ALPHA]: { arch: "alpha", prefix: "R_ALPHA_", types: { ...usual(24, "JMP_SLOT"), 2: ["REFQUAD", "S+A"] } },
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

export function relocationType(elf: Elf, type: number): { name: string; formula: Formula; size: number } {
  const machine = MACHINES[elf.header.machine];
  const known = machine?.types?.[type];
  if (!known) return { name: `type ${type}`, formula: "?", size: elf.pointerSize };
  const [name, formula, size = elf.pointerSize] = known;
  return { name: `${machine.prefix}${name}`, formula, size };
}
