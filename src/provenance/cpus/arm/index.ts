// ARM and Thumb, in ELF. Names are those of the ELF ABI for the architecture.
import { type Cpu, NO_FIELD, plain, type Rule } from "../cpu.ts";
import { undoErratum } from "./erratum.ts";
import {
  armBranch,
  armImm16,
  FIELD,
  isBl,
  isBlx,
  isThumbBl,
  isThumbBlx,
  thumbBranch,
  thumbConditionalBranch,
  thumbImm16,
} from "./instructions.ts";
import { asksLoader, stubAt } from "./stubs.ts";

/** The bit that tells Thumb's BL from its BLX. */
const THUMB_LINK_MODE = 0x10000000;

function branch(name: string, bits: number, destination: NonNullable<Rule["branch"]>, more: Partial<Rule> = {}): Rule {
  return plain(name, 4, "place", { bits, branch: destination, ...more });
}

/** A BL becomes a BLX, or the other way round, to suit the function that it calls. */
function armCall(name: string): Rule {
  const isCall = (word: bigint) => isBl(word) || isBlx(word);
  const allows = (original: bigint, linked: bigint) =>
    isCall(original) ? isCall(linked) : original >> 24n === linked >> 24n;
  return branch(name, 0xffffffff, armBranch, { allows });
}

function shortBranch(name: string, width: number): Rule {
  const destination = (word: bigint, place: bigint) => place + 4n + 2n * BigInt.asIntN(width, word) + 1n;
  return branch(name, 2 ** width - 1, destination, { size: 2 });
}

/** MOVW and MOVT each hold half of the number, and the whole addend. */
function half(name: string, from: Rule["from"], shift: bigint): Rule {
  const isThumb = name.includes("THM");
  const imm16 = isThumb ? thumbImm16 : armImm16;
  return plain(name, 4, from, {
    bits: isThumb ? FIELD.THUMB_MOVW : FIELD.MOVW,
    read: (word) => imm16(word) << shift,
    addend: (word) => BigInt.asIntN(16, imm16(word)),
    part: 0xffffn << shift,
  });
}

const RULES: Readonly<Record<number, Rule>> = {
  1: armCall("R_ARM_PC24"),
  2: plain("R_ARM_ABS32", 4, "zero"),
  3: plain("R_ARM_REL32", 4, "place"),
  10: branch("R_ARM_THM_CALL", FIELD.THUMB_B | THUMB_LINK_MODE, thumbBranch, {
    allows: (_, linked) => isThumbBl(linked) || isThumbBlx(linked),
  }),
  24: plain("R_ARM_GOTOFF32", 4, "got"),
  25: plain("R_ARM_BASE_PREL", 4, "place"),
  26: plain("R_ARM_GOT_BREL", 4, "got", { slot: "symbol" }),
  27: armCall("R_ARM_PLT32"),
  28: armCall("R_ARM_CALL"),
  29: branch("R_ARM_JUMP24", FIELD.B, armBranch),
  30: branch("R_ARM_THM_JUMP24", FIELD.THUMB_B, thumbBranch),
  38: plain("R_ARM_TARGET1", 4, "zero"),
  40: NO_FIELD, // R_ARM_V4BX
  42: plain("R_ARM_PREL31", 4, "place", { bits: 0x7fffffff, read: (word) => BigInt.asIntN(31, word) }),
  43: half("R_ARM_MOVW_ABS_NC", "zero", 0n),
  44: half("R_ARM_MOVT_ABS", "zero", 16n),
  45: half("R_ARM_MOVW_PREL_NC", "place", 0n),
  46: half("R_ARM_MOVT_PREL", "place", 16n),
  47: half("R_ARM_THM_MOVW_ABS_NC", "zero", 0n),
  48: half("R_ARM_THM_MOVT_ABS", "zero", 16n),
  49: half("R_ARM_THM_MOVW_PREL_NC", "place", 0n),
  50: half("R_ARM_THM_MOVT_PREL", "place", 16n),
  51: branch("R_ARM_THM_JUMP19", FIELD.THUMB_B_COND, thumbConditionalBranch),
  96: plain("R_ARM_GOT_PREL", 4, "place", { slot: "symbol" }),
  102: shortBranch("R_ARM_THM_JUMP11", 11),
  103: shortBranch("R_ARM_THM_JUMP8", 8),
};

export const elfArm: Cpu = {
  ruleFor: ({ type }) => RULES[type],
  undoRewrites: undoErratum,
  stubAt,
  asksLoader,
  // ARM's NOP and MOV r0, r0; Thumb's NOP.W, and its branch over a NOP.
  skippedCalls: [0xe320f000n, 0xe1a00000n, 0x8000f3afn, 0xbf00e000n],
  // Zeros, lld's trap, and the NOPs of both instruction sets.
  padding: [0x00, 0xd4, 0xbf, 0xc0, 0x46, 0xf0, 0x20, 0xe3, 0xa0, 0xe1],
};
