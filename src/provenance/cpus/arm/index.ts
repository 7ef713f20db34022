// ARM and Thumb, in ELF and Mach-O. The relocations are named as in "ELF for the Arm Architecture" (AAELF32) and
// <mach-o/arm/reloc.h>.
import type { Fixup } from "../../../../formats/linkable.ts";
import { type Cpu, NO_OP_RULE, type RelocationRule, withNonLazyPointer, wordRule } from "../cpu.ts";
import { paddingOf } from "../padding.ts";
import { undoErratum } from "./erratum.ts";
import {
  armBranch,
  armImm16,
  FIELD_MASK,
  isBl,
  isBlx,
  isThumbB,
  isThumbBl,
  isThumbBlx,
  thumbBranch,
  thumbConditionalBranch,
  thumbImm16,
} from "./instructions.ts";
import { callsDyldBinder, callsElfBinder, trampolineAt } from "./trampolines.ts";

/** The bit that tells Thumb's BL from its BLX. */
const THUMB_LINK_MODE = 0x10000000;

function branch(
  name: string,
  fieldMask: number,
  destination: NonNullable<RelocationRule["branchTarget"]>,
  overrides: Partial<RelocationRule> = {},
): RelocationRule {
  return wordRule(name, 4, "place", { fieldMask, branchTarget: destination, ...overrides });
}

/** A linker turns BL into BLX or back to suit the callee's instruction set. Any other branch keeps its top byte. */
function armCall(name: string): RelocationRule {
  const isCall = (word: bigint) => isBl(word) || isBlx(word);
  const isLegalChange = (original: bigint, linked: bigint) =>
    isCall(original) ? isCall(linked) : original >> 24n === linked >> 24n;
  return branch(name, 0xffffffff, armBranch, { isLegalChange });
}

/** A 16-bit Thumb branch, whose offset has `width` bits. */
function shortBranch(name: string, width: number): RelocationRule {
  const destination = (word: bigint, place: bigint) => place + 4n + 2n * BigInt.asIntN(width, word) + 1n;
  return branch(name, 2 ** width - 1, destination, { size: 2 });
}

/** After the link, MOVW and MOVT each hold half of the value. In the object, each holds the whole addend. */
function movwOrMovt(
  name: string,
  relativeTo: RelocationRule["relativeTo"],
  shift: bigint,
  isThumb = name.includes("THM"),
): RelocationRule {
  const imm16 = isThumb ? thumbImm16 : armImm16;
  return wordRule(name, 4, relativeTo, {
    fieldMask: isThumb ? FIELD_MASK.THUMB_MOVW : FIELD_MASK.MOVW,
    decode: (word) => imm16(word) << shift,
    implicitAddend: (word) => BigInt.asIntN(16, imm16(word)),
    partMask: 0xffffn << shift,
  });
}

const ELF_RULES: Readonly<Record<number, RelocationRule>> = {
  1: armCall("R_ARM_PC24"),
  2: wordRule("R_ARM_ABS32", 4, "zero"),
  3: wordRule("R_ARM_REL32", 4, "place"),
  10: branch("R_ARM_THM_CALL", FIELD_MASK.THUMB_B | THUMB_LINK_MODE, thumbBranch, {
    isLegalChange: (_, linked) => isThumbBl(linked) || isThumbBlx(linked),
  }),
  24: wordRule("R_ARM_GOTOFF32", 4, "got"),
  25: wordRule("R_ARM_BASE_PREL", 4, "place"),
  26: wordRule("R_ARM_GOT_BREL", 4, "got", { gotEntry: "symbol" }),
  27: armCall("R_ARM_PLT32"),
  28: armCall("R_ARM_CALL"),
  29: branch("R_ARM_JUMP24", FIELD_MASK.B, armBranch),
  30: branch("R_ARM_THM_JUMP24", FIELD_MASK.THUMB_B, thumbBranch),
  38: wordRule("R_ARM_TARGET1", 4, "zero"),
  40: NO_OP_RULE, // R_ARM_V4BX
  42: wordRule("R_ARM_PREL31", 4, "place", {
    fieldMask: 0x7fffffff,
    decode: (word) => BigInt.asIntN(31, word),
  }),
  43: movwOrMovt("R_ARM_MOVW_ABS_NC", "zero", 0n),
  44: movwOrMovt("R_ARM_MOVT_ABS", "zero", 16n),
  45: movwOrMovt("R_ARM_MOVW_PREL_NC", "place", 0n),
  46: movwOrMovt("R_ARM_MOVT_PREL", "place", 16n),
  47: movwOrMovt("R_ARM_THM_MOVW_ABS_NC", "zero", 0n),
  48: movwOrMovt("R_ARM_THM_MOVT_ABS", "zero", 16n),
  49: movwOrMovt("R_ARM_THM_MOVW_PREL_NC", "place", 0n),
  50: movwOrMovt("R_ARM_THM_MOVT_PREL", "place", 16n),
  51: branch("R_ARM_THM_JUMP19", FIELD_MASK.THUMB_B_COND, thumbConditionalBranch),
  96: wordRule("R_ARM_GOT_PREL", 4, "place", { gotEntry: "symbol" }),
  102: shortBranch("R_ARM_THM_JUMP11", 11),
  103: shortBranch("R_ARM_THM_JUMP8", 8),
};

const ARM_RELOC_BR24 = armCall("ARM_RELOC_BR24");
/** It serves BL, BLX and B.W. A linker turns the first two into each other, but B.W stays. */
const ARM_THUMB_RELOC_BR22 = branch("ARM_THUMB_RELOC_BR22", FIELD_MASK.THUMB_B | THUMB_LINK_MODE, thumbBranch, {
  isLegalChange: (original, linked) =>
    isThumbB(original) ? isThumbB(linked) : isThumbBl(linked) || isThumbBlx(linked),
});
const machOWord =
  (name: string) =>
  ({ size, isPcRelative }: Fixup) =>
    size === 4 && !isPcRelative ? wordRule(name, 4, "zero") : undefined;
const machOHalf =
  (name: string) =>
  ({ half, isPcRelative }: Fixup) =>
    half && !isPcRelative ? movwOrMovt(name, "zero", half.isHigh ? 16n : 0n, half.isThumb) : undefined;

const MACHO_RULES: Readonly<Record<number, (fixup: Fixup) => RelocationRule | undefined>> = {
  0: machOWord("ARM_RELOC_VANILLA"),
  2: machOWord("ARM_RELOC_SECTDIFF"),
  3: machOWord("ARM_RELOC_LOCAL_SECTDIFF"),
  5: () => ARM_RELOC_BR24,
  6: () => ARM_THUMB_RELOC_BR22,
  8: machOHalf("ARM_RELOC_HALF"),
  9: machOHalf("ARM_RELOC_HALF_SECTDIFF"),
};

const isPadding = paddingOf(
  [
    "0000", //      Thumb: movs r0, r0, which is zero fill
    "00bf", //      Thumb: nop
    "c046", //      Thumb: mov r8, r8
    "ffde", //      Thumb: udf #255, mold's trap
    "d4d4", //      lld's trap
    "00f020e3", //  nop
    "0000a0e1", //  mov r0, r0
  ],
  2,
);

export const elfArm: Cpu = {
  ruleFor: ({ type }) => ELF_RULES[type],
  undoRewrites: undoErratum,
  trampolineAt,
  callsLazyBinder: callsElfBinder,
  weakCallNops: [
    0xe320f000n, // nop
    0xe1a00000n, // mov r0, r0
    0x8000f3afn, // Thumb: nop.w
    0xbf00e000n, // Thumb: b.n .+4; nop
  ],
  isPadding,
};

export const machOArm: Cpu = {
  ruleFor: (fixup) => withNonLazyPointer(MACHO_RULES[fixup.type]?.(fixup), fixup),
  trampolineAt,
  callsLazyBinder: callsDyldBinder,
  isPadding,
};
