// AArch64, in ELF and Mach-O. Names are those of the ELF ABI for the architecture, and of <mach-o/arm64/reloc.h>.
import { bitsOf, type Cpu, machOUnsigned, plain, type Rule } from "../cpu.ts";
import { undoErrata } from "./errata.ts";
import { adrOffset, FIELD, imm12, NOP, offset14, offset19, offset26, PAGE_BITS, scaleOf } from "./instructions.ts";
import { undoHints, undoPairs } from "./relaxations.ts";
import { asksDyld, asksLoader, stubAt } from "./stubs.ts";

const VIA_GOT = { slot: "sum" } as const;

function inInstruction(
  name: string,
  bits: number,
  from: Rule["from"],
  read: Rule["read"],
  more: Partial<Rule> = {},
): Rule {
  return { name, size: 4, bits, from, read, ...more };
}

function page(name: string, more: Partial<Rule> = {}): Rule {
  const read = (word: bigint) => adrOffset(word) << 12n;
  return inInstruction(name, FIELD.ADR, "page", read, { part: ~PAGE_BITS, rewritable: 0, ...more });
}

/** A scaled offset can spell more than 12 bits, which no linker writes. */
function low12(name: string, more: Partial<Rule> = {}): Rule {
  const read = (word: bigint) => imm12(word) * scaleOf(word);
  const allows = (_: bigint, linked: bigint) => read(linked) <= PAGE_BITS;
  return inInstruction(name, FIELD.IMM12, "low", read, { part: PAGE_BITS, allows, rewritable: 0, ...more });
}

function branch(name: string, bits: number, read: Rule["read"]): Rule {
  return inInstruction(name, bits, "place", read, { branch: (word, place) => place + read(word) });
}

function moveWide(name: string, group: bigint): Rule {
  const shift = 16n * group;
  return inInstruction(name, FIELD.IMM16, "zero", (word) => bitsOf(word, 5, 16) << shift, { part: 0xffffn << shift });
}

const ELF: Readonly<Record<number, Rule>> = {
  257: plain("R_AARCH64_ABS64", 8, "zero"),
  258: plain("R_AARCH64_ABS32", 4, "zero", { read: (word) => word }),
  260: plain("R_AARCH64_PREL64", 8, "place"),
  261: plain("R_AARCH64_PREL32", 4, "place"),
  264: moveWide("R_AARCH64_MOVW_UABS_G0_NC", 0n),
  266: moveWide("R_AARCH64_MOVW_UABS_G1_NC", 1n),
  268: moveWide("R_AARCH64_MOVW_UABS_G2_NC", 2n),
  269: moveWide("R_AARCH64_MOVW_UABS_G3", 3n),
  273: inInstruction("R_AARCH64_LD_PREL_LO19", FIELD.IMM19, "place", offset19),
  274: inInstruction("R_AARCH64_ADR_PREL_LO21", FIELD.ADR, "place", adrOffset),
  275: page("R_AARCH64_ADR_PREL_PG_HI21"),
  276: page("R_AARCH64_ADR_PREL_PG_HI21_NC"),
  277: low12("R_AARCH64_ADD_ABS_LO12_NC"),
  278: low12("R_AARCH64_LDST8_ABS_LO12_NC"),
  279: branch("R_AARCH64_TSTBR14", FIELD.IMM14, offset14),
  280: branch("R_AARCH64_CONDBR19", FIELD.IMM19, offset19),
  282: branch("R_AARCH64_JUMP26", FIELD.IMM26, offset26),
  283: branch("R_AARCH64_CALL26", FIELD.IMM26, offset26),
  284: low12("R_AARCH64_LDST16_ABS_LO12_NC"),
  285: low12("R_AARCH64_LDST32_ABS_LO12_NC"),
  286: low12("R_AARCH64_LDST64_ABS_LO12_NC"),
  299: low12("R_AARCH64_LDST128_ABS_LO12_NC"),
  309: inInstruction("R_AARCH64_GOT_LD_PREL19", FIELD.IMM19, "place", offset19, VIA_GOT),
  311: page("R_AARCH64_ADR_GOT_PAGE", VIA_GOT),
  312: low12("R_AARCH64_LD64_GOT_LO12_NC", VIA_GOT),
  313: inInstruction("R_AARCH64_LD64_GOTPAGE_LO15", FIELD.IMM12, "got-page", (word) => 8n * imm12(word), VIA_GOT),
};

const MACHO: Readonly<Record<number, Rule>> = {
  2: branch("ARM64_RELOC_BRANCH26", FIELD.IMM26, offset26),
  3: page("ARM64_RELOC_PAGE21"),
  4: low12("ARM64_RELOC_PAGEOFF12"),
  5: page("ARM64_RELOC_GOT_LOAD_PAGE21", VIA_GOT),
  6: low12("ARM64_RELOC_GOT_LOAD_PAGEOFF12", VIA_GOT),
  7: plain("ARM64_RELOC_POINTER_TO_GOT", 4, "place", VIA_GOT),
};

/** Zeros, lld's trap, and NOP. */
const padding = [0x00, 0xd4, 0x1f, 0x20, 0x03, 0xd5];

export const elfAArch64: Cpu = {
  ruleFor: ({ type }) => ELF[type],
  undoRewrites(code) {
    undoErrata(code);
    undoPairs(code);
  },
  stubAt,
  asksLoader,
  skippedCalls: [NOP],
  padding,
};

export const machOArm64: Cpu = {
  ruleFor: (fixup) => (fixup.type === 0 ? machOUnsigned(fixup) : MACHO[fixup.type]),
  undoRewrites: undoHints,
  stubAt,
  asksLoader: asksDyld,
  padding,
};
