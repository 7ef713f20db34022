// AArch64, in ELF and Mach-O. The relocations are named as in "ELF for the Arm 64-bit Architecture" (AAELF64) and
// <mach-o/arm64/reloc.h>.
import { bitsOf, type Cpu, machOUnsigned, PAGE_OFFSET_MASK, type RelocationRule, wordRule } from "../cpu.ts";
import { paddingOf } from "../padding.ts";
import { undoErrata } from "./errata.ts";
import { adrOffset, FIELD_MASK, imm12, NOP, offset14, offset19, offset26, scaleOf } from "./instructions.ts";
import { undoElfRelaxations, undoMachORelaxations } from "./relaxations.ts";
import { callsDyldBinder, callsElfBinder, trampolineAt } from "./trampolines.ts";

const VIA_GOT = { gotEntry: "symbol+addend" } as const;

function instructionRule(
  name: string,
  fieldMask: number,
  relativeTo: RelocationRule["relativeTo"],
  decode: RelocationRule["decode"],
  overrides: Partial<RelocationRule> = {},
): RelocationRule {
  return { name, size: 4, fieldMask, relativeTo, decode, ...overrides };
}

/** ADRP, which holds all of an address but its low 12 bits. */
function page(name: string, overrides: Partial<RelocationRule> = {}): RelocationRule {
  const decode = (word: bigint) => adrOffset(word) << 12n;
  return instructionRule(name, FIELD_MASK.ADR, "page", decode, {
    partMask: ~PAGE_OFFSET_MASK,
    relaxableBytesBefore: 0,
    ...overrides,
  });
}

/**
 * The ADD, load or store that supplies the low 12 bits. A load scales its offset, so it can encode a larger value. No
 * linker writes one, and the excess would be lost when the parts are combined, so it is refused.
 */
function low12(name: string, overrides: Partial<RelocationRule> = {}): RelocationRule {
  const decode = (word: bigint) => imm12(word) * scaleOf(word);
  const isLegalChange = (_: bigint, linked: bigint) => decode(linked) <= PAGE_OFFSET_MASK;
  return instructionRule(name, FIELD_MASK.IMM12, "page-offset", decode, {
    partMask: PAGE_OFFSET_MASK,
    isLegalChange,
    relaxableBytesBefore: 0,
    ...overrides,
  });
}

function branch(name: string, fieldMask: number, decode: RelocationRule["decode"]): RelocationRule {
  return instructionRule(name, fieldMask, "place", decode, { branchTarget: (word, place) => place + decode(word) });
}

/** MOVZ or MOVK, which holds one of the four 16-bit groups of an absolute address. */
function moveWide(name: string, group: bigint): RelocationRule {
  const shift = 16n * group;
  return instructionRule(name, FIELD_MASK.IMM16, "zero", (word) => bitsOf(word, 5, 16) << shift, {
    partMask: 0xffffn << shift,
  });
}

const ELF_RULES: Readonly<Record<number, RelocationRule>> = {
  257: wordRule("R_AARCH64_ABS64", 8, "zero"),
  258: wordRule("R_AARCH64_ABS32", 4, "zero", { decode: (word) => word }),
  260: wordRule("R_AARCH64_PREL64", 8, "place"),
  261: wordRule("R_AARCH64_PREL32", 4, "place"),
  264: moveWide("R_AARCH64_MOVW_UABS_G0_NC", 0n),
  266: moveWide("R_AARCH64_MOVW_UABS_G1_NC", 1n),
  268: moveWide("R_AARCH64_MOVW_UABS_G2_NC", 2n),
  269: moveWide("R_AARCH64_MOVW_UABS_G3", 3n),
  273: instructionRule("R_AARCH64_LD_PREL_LO19", FIELD_MASK.IMM19, "place", offset19),
  274: instructionRule("R_AARCH64_ADR_PREL_LO21", FIELD_MASK.ADR, "place", adrOffset),
  275: page("R_AARCH64_ADR_PREL_PG_HI21"),
  276: page("R_AARCH64_ADR_PREL_PG_HI21_NC"),
  277: low12("R_AARCH64_ADD_ABS_LO12_NC"),
  278: low12("R_AARCH64_LDST8_ABS_LO12_NC"),
  279: branch("R_AARCH64_TSTBR14", FIELD_MASK.IMM14, offset14),
  280: branch("R_AARCH64_CONDBR19", FIELD_MASK.IMM19, offset19),
  282: branch("R_AARCH64_JUMP26", FIELD_MASK.IMM26, offset26),
  283: branch("R_AARCH64_CALL26", FIELD_MASK.IMM26, offset26),
  284: low12("R_AARCH64_LDST16_ABS_LO12_NC"),
  285: low12("R_AARCH64_LDST32_ABS_LO12_NC"),
  286: low12("R_AARCH64_LDST64_ABS_LO12_NC"),
  299: low12("R_AARCH64_LDST128_ABS_LO12_NC"),
  309: instructionRule("R_AARCH64_GOT_LD_PREL19", FIELD_MASK.IMM19, "place", offset19, VIA_GOT),
  311: page("R_AARCH64_ADR_GOT_PAGE", VIA_GOT),
  312: low12("R_AARCH64_LD64_GOT_LO12_NC", VIA_GOT),
  313: instructionRule(
    "R_AARCH64_LD64_GOTPAGE_LO15",
    FIELD_MASK.IMM12,
    "got-page",
    (word) => 8n * imm12(word),
    VIA_GOT,
  ),
};

const ARM64_RELOC_UNSIGNED = 0;
const MACHO_RULES: Readonly<Record<number, RelocationRule>> = {
  2: branch("ARM64_RELOC_BRANCH26", FIELD_MASK.IMM26, offset26),
  3: page("ARM64_RELOC_PAGE21"),
  4: low12("ARM64_RELOC_PAGEOFF12"),
  5: page("ARM64_RELOC_GOT_LOAD_PAGE21", VIA_GOT),
  6: low12("ARM64_RELOC_GOT_LOAD_PAGEOFF12", VIA_GOT),
  7: wordRule("ARM64_RELOC_POINTER_TO_GOT", 4, "place", VIA_GOT),
};

const isPadding = paddingOf(
  [
    "00000000", // udf #0, which is zero fill
    "1f2003d5", // nop
    "d4d4d4d4", // lld's trap, an undefined instruction
    "007d20d4", // brk #1000, mold's trap
  ],
  4,
);

export const elfAArch64: Cpu = {
  ruleFor: ({ type }) => ELF_RULES[type],
  undoRewrites(code) {
    undoErrata(code);
    undoElfRelaxations(code);
  },
  trampolineAt,
  callsLazyBinder: callsElfBinder,
  weakCallNops: [NOP],
  isPadding,
};

export const machOArm64: Cpu = {
  ruleFor: (fixup) => (fixup.type === ARM64_RELOC_UNSIGNED ? machOUnsigned(fixup) : MACHO_RULES[fixup.type]),
  undoRewrites: undoMachORelaxations,
  trampolineAt,
  callsLazyBinder: callsDyldBinder,
  isPadding,
};
