// PowerPC, 32 and 64 bit: control flow and the special registers.
import { bit, field, signedField } from "../bits.ts";
import type { InstructionSet, Machine } from "../machine.ts";
import { scanWords } from "../scan.ts";
import { add, compute, isKnown, truncate, unknown, type Value } from "../value.ts";
import { executeDoubleRotation, executeImmediate, executeRegisters, executeWordRotation } from "./arithmetic.ts";
import { executeIndexedMove, executeMove, executePrefixed } from "./moves.ts";
import { CR, CTR, forgetConditions, LR, registersOf, SP, TOC, write } from "./registers.ts";

const ENTRY_REGISTER = 12;
/** The upper half of `ld r2, N(r1)`. */
const RESTORE_TOC = 0xe841;
const SPECIAL_REGISTERS: Readonly<Record<number, number>> = { 256: LR, 288: CTR };
const TRAP = 0x7fe00008;

export const powerpc: InstructionSet = {
  stackPointer: SP,
  result: 3,
  link: LR,
  enter(m) {
    if (m.pointerBits < 64) return;
    m.set(ENTRY_REGISTER, m.pc);
    if (m.program.globalPointer !== undefined) m.set(TOC, m.program.globalPointer);
  },
  execute,
  skipCall(m) {
    // If it was left to a stub to save r2, that has not run, and neither has what would have changed it.
    const word = m.peek(4) ?? 0;
    if (word >>> 16 === RESTORE_TOC && !isKnown(m.load(add(m.get(SP), signedField(word, 0, 16), 64), 8))) m.pc += 4n;
  },
  findCalls(program, code, address, visit) {
    scanWords(code, address, program.codeLittleEndian, [0xfc000003, 0x48000001], (site, word) =>
      visit(site, site + ((word << 6) >> 6) - 1),
    );
  },
};

function execute(m: Machine): void {
  const word = m.fetch(4);
  const opcode = word >>> 26;
  if (opcode === 0 || word === TRAP) m.trap();
  else if (opcode === 1) executePrefixed(m, word);
  else if ((opcode >= 7 && opcode <= 15) || (opcode >= 24 && opcode <= 29)) executeImmediate(m, word);
  else if (opcode === 16) branchIf(m, word, relativeTarget(m, word, 14));
  else if (opcode === 18) branch(m, word, relativeTarget(m, word, 24));
  else if (opcode === 19) executeConditionGroup(m, word);
  else if (opcode === 20 || opcode === 21 || opcode === 23) executeWordRotation(m, word);
  else if (opcode === 30) executeDoubleRotation(m, word);
  else if (opcode === 31) {
    if (!executeSpecial(m, word) && !executeIndexedMove(m, word)) executeRegisters(m, word);
  } else if (isVectorWipe(word)) return;
  else if (opcode >= 32) executeMove(m, word);
  else m.unknownInstruction();
}

/** vxor, vspltisw, xxlxor and xxspltib, with which compilers wipe registers. */
function isVectorWipe(word: number): boolean {
  if (word >>> 26 === 4) return [0x4c4, 0x38c].includes(word & 0x7ff);
  return word >>> 26 === 60 && ((word & 0x7f8) === 0x4d0 || (word & 0x7fe) === 0x2d0);
}

function relativeTarget(m: Machine, word: number, width: number): Value {
  return add(bit(word, 1) ? 0n : m.pc, signedField(word, 2, width) * 4, m.pointerBits);
}

function branch(m: Machine, word: number, target: Value): void {
  if (bit(word, 0)) m.registers[LR] = m.next;
  // Old position-independent code links over one word of data, only to learn where that is.
  if (bit(word, 0) && target !== m.next + 4n) m.call(target);
  else m.jump(target);
}

function branchIf(m: Machine, word: number, target: Value): void {
  const testsCondition = !bit(word, 25);
  const counts = !bit(word, 23);
  const condition = testsCondition ? m.get(CR + field(word, 16, 5)) : 0n;
  const count = counts ? add(m.get(CTR), -1, m.pointerBits) : 0n;
  const holds =
    (!testsCondition || (condition === 1n) === bit(word, 24)) && (!counts || (count === 0n) === bit(word, 22));
  const isTaken = (!testsCondition && !counts) || m.decide(isKnown(condition) && isKnown(count) ? holds : undefined);
  if (counts) m.registers[CTR] = count;
  if (isTaken) branch(m, word, target);
  else if (bit(word, 0)) m.registers[LR] = m.next;
}

function executeConditionGroup(m: Machine, word: number): void {
  const [t, a, b] = registersOf(word);
  const code = field(word, 1, 10);
  if (code === 16 || code === 528) {
    const target = m.get(code === 16 ? LR : CTR);
    branchIf(m, word, isKnown(target) ? target & ~3n : target);
  } else if ((code & 31) === 1) {
    // The opcode is the operation's truth table.
    const row = add(compute("shl", m.get(CR + a), 1n, 8), m.get(CR + b), 8);
    m.registers[CR + t] = compute("and", compute("shr", BigInt(code >> 5), row, 8), 1n, 8);
  } else if ((code & 31) === 2) {
    const pages = (signedField(word, 6, 10) << 6) | (a << 1) | (word & 1);
    write(m, t, add(m.next, pages * 0x10000, m.pointerBits));
  } else if (code === 0) {
    for (let index = 0; index < 4; index++) m.registers[CR + (t & ~3) + index] = m.get(CR + (a & ~3) + index);
  } else if (code !== 150) m.unknownInstruction();
}

/** Says whether this was a move to or from a special register, a barrier or a check of the return address. */
function executeSpecial(m: Machine, word: number): boolean {
  const [t] = registersOf(word);
  const code = field(word, 1, 10);
  const special = SPECIAL_REGISTERS[field(word, 11, 10)];
  if (code === 339 && special) m.registers[t] = truncate(m.get(special), m.pointerBits);
  else if (code === 467 && special) m.registers[special] = m.get(t);
  else if (code === 19) write(m, t, unknown());
  else if (code === 144) forgetConditions(m);
  // hashst writes a slot that only hashchk reads.
  else return code === 598 || code === 722 || code === 754;
  return true;
}
