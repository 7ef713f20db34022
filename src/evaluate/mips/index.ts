// MIPS, 32 and 64 bit.
import { field, signedField } from "../bits.ts";
import { type CallVisitor, forEachMatchingWord, viewOf } from "../code-search.ts";
import type { CallingConvention, InstructionSet, Machine } from "../machine.ts";
import type { Program } from "../program.ts";
import { InstructionTable } from "../table.ts";
import { extend } from "../value.ts";
import { doublewordRows, floatRows, wordRows } from "./rows.ts";
import { GP, HIGH, LOW, RA, REGION_SIZE, SP, T9, V0, ZERO } from "./semantics.ts";

export const MIPS = new InstructionTable(() => [...wordRows(), ...doublewordRows(), ...floatRows()]);

/** Set in the address of MIPS16 and microMIPS code. */
const COMPRESSED = 1n;

// Major opcodes.
const SPECIAL = 0b000000;
const REGIMM = 0b000001;
const JAL = 0b000011;
const COP1 = 0b010001;
const SPECIAL2 = 0b011100;
const SPECIAL3 = 0b011111;
const LW = 0b100011;
const LD = 0b110111;

/** The upper half of `bal offset`, which is `bgezal $zero, offset`. */
const BAL = 0x0411;
/** `jal target`, or a REGIMM instruction such as `bal`. The opcodes differ in one bit, so one mask finds both. */
const JAL_OR_REGIMM = [0xf400_0000, 0x0400_0000] as const;
const JALR_T9 = [0xffff_ffff, 0x0320_f809] as const; // jalr $t9
/** The most bytes between the load of a callee's address and the call. A prologue may be scheduled between them. */
const MAX_LOAD_DISTANCE = 64;

const O32: CallingConvention = { registers: [4, 5, 6, 7], stackOffset: 16 };
const N64: CallingConvention = { registers: [4, 5, 6, 7, 8, 9, 10, 11] };

/** A position-independent function expects its own address in t9, from which it computes gp. */
export const mips: InstructionSet = {
  stackPointer: SP,
  resultRegister: V0,
  linkRegister: RA,
  zeroRegister: ZERO,
  convention: ({ pointerSize }) => (pointerSize === 8 ? N64 : O32),
  enter(m) {
    m.set(T9, extend(m.pc, m.pointerBits));
    if (m.program.globalPointer !== undefined) m.set(GP, extend(m.program.globalPointer, m.pointerBits));
  },
  execute,
  findCalls,
};

const opcodeOf = (word: number) => field(word, 26, 6);

function execute(m: Machine): void {
  const word = m.fetch(4);
  if (m.pc & COMPRESSED) m.unknownInstruction();
  else if (!MIPS.execute(m, word)) m.unknownInstruction(...likelyWritten(word));
}

/** The registers that an instruction without a row probably writes, judged by its major opcode. */
function likelyWritten(word: number): number[] {
  const opcode = opcodeOf(word);
  const rt = field(word, 16, 5);
  const rd = field(word, 11, 5);
  if (opcode === SPECIAL || opcode === SPECIAL2 || opcode === SPECIAL3) return [rd, HIGH, LOW];
  return opcode === REGIMM || opcode === COP1 ? [] : [rt];
}

/** Visits direct calls and calls through the GOT, in address order. PIC has both, since BAL reaches only 128 KiB. */
function findCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  const calls: [site: number, target: number][] = [];
  const collect: CallVisitor = (site, target) => calls.push([site, target]);
  findDirectCalls(program, code, address, collect);
  findCallsThroughGot(program, code, address, collect);
  for (const [site, target] of calls.sort(([one], [other]) => one - other)) visit(site, target);
}

/** JAL and BAL. Both targets are computed from the address of the delay slot. */
function findDirectCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  const start = Number(address % BigInt(REGION_SIZE));
  forEachMatchingWord(code, address, program.codeLittleEndian, JAL_OR_REGIMM, (site, word) => {
    const delaySlot = site + 4;
    if (opcodeOf(word) === JAL) {
      const region = delaySlot - ((start + delaySlot) % REGION_SIZE);
      visit(site, region + 4 * field(word, 0, 26));
    } else if (field(word, 16, 16) === BAL) visit(site, delaySlot + 4 * signedField(word, 0, 16));
  });
}

function findCallsThroughGot(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  const { globalPointer, pointerSize, littleEndian } = program;
  if (globalPointer === undefined) return;
  forEachMatchingWord(code, address, program.codeLittleEndian, JALR_T9, (site) => {
    const offset = gotOffsetBefore(program, code, site);
    const entry = offset === undefined ? undefined : program.read(globalPointer + BigInt(offset), pointerSize);
    if (!entry) return;
    const view = viewOf(entry);
    const target = pointerSize === 8 ? view.getBigUint64(0, littleEndian) : BigInt(view.getUint32(0, littleEndian));
    visit(site, Number(target - address));
  });
}

/**
 * The offset from gp of the GOT entry that the `jalr $t9` at `site` calls. It searches backwards for either of:
 *   lw $t9, %call16(f)($gp)
 *   lw $v0, %call16(f)($gp); move $t9, $v0      in unoptimised code, directly before the call
 *
 * 64-bit code has `ld` for `lw`. Undefined if there is no such load, or t9 is loaded from elsewhere.
 */
function gotOffsetBefore({ codeLittleEndian }: Program, code: Buffer, site: number): number | undefined {
  for (let at = site - 4; at >= Math.max(site - MAX_LOAD_DISTANCE, 0); at -= 4) {
    const word = codeLittleEndian ? code.readUInt32LE(at) : code.readUInt32BE(at);
    if (opcodeOf(word) !== LW && opcodeOf(word) !== LD) continue;
    const base = field(word, 21, 5);
    const loaded = field(word, 16, 5);
    const offset = signedField(word, 0, 16);
    // clang may keep the global pointer in any register. It points 0x7ff0 into the GOT, so most offsets are negative.
    const isFromGot = base === GP || offset < 0;
    if (loaded === T9) return isFromGot ? offset : undefined;
    const isFollowedByMove = site - at === 8;
    if (loaded === V0 && base === GP && isFollowedByMove) return offset;
  }
  return undefined;
}
