// PowerPC, 32 and 64 bit.
import { bit, field, signedField } from "../bits.ts";
import { forEachMatchingWord } from "../code-search.ts";
import type { InstructionSet, Machine } from "../machine.ts";
import { InstructionTable } from "../table.ts";
import { add, isKnown } from "../value.ts";
import { arithmetic64Rows, arithmeticRows } from "./arithmetic-rows.ts";
import { controlRows } from "./control.ts";
import { move64Rows, moveRows } from "./moves.ts";
import { prefixRows } from "./prefixed.ts";
import { forgetConditions, LR, R3, R12, SP, TOC } from "./registers.ts";

export const POWERPC = new InstructionTable(() => [...moveRows(), ...controlRows(), ...arithmeticRows()]);
export const ONLY_64_BIT = new InstructionTable(() => [...move64Rows(), ...arithmetic64Rows(), ...prefixRows()]);

/** The upper half of `ld r2, N(r1)`. */
const RESTORE_TOC = 0xe841;
/** `bl target`, as a mask and the value of the bits under it. */
const BL = [0xfc00_0003, 0x4800_0001] as const;

/**
 * Primary opcode 31 holds most register-to-register instructions. The low five bits of their extended opcode, called
 * the family here, select a column of the manual's opcode map, whose instructions write the same operand.
 */
const EXTENDED = 31;
const VECTOR_FAMILIES = [6, 7, 12, 13];
const STORAGE_CONTROL_FAMILY = 22;
/** Shifts and logic, which write RA rather than RT. */
const FIRST_LOGICAL_FAMILY = 24;

export const powerpc: InstructionSet = {
  stackPointer: SP,
  resultRegister: R3,
  linkRegister: LR,
  convention: () => ({ registers: [3, 4, 5, 6, 7, 8, 9, 10] }),
  enter(m) {
    if (m.pointerBits < 64) return;
    m.set(R12, m.pc);
    if (m.program.globalPointer !== undefined) m.set(TOC, m.program.globalPointer);
  },
  execute,
  skipCall,
  findCalls(program, code, address, visit) {
    forEachMatchingWord(code, address, program.codeLittleEndian, BL, (site, word) =>
      visit(site, site + 4 * signedField(word, 2, 24)),
    );
  },
};

function execute(m: Machine): void {
  const word = m.fetch(4);
  if (m.pointerBits === 64 && ONLY_64_BIT.execute(m, word)) return;
  if (!POWERPC.execute(m, word)) skipUnmodelled(m, word);
}

/** For an instruction without a row: clobbers the register that its family writes, and CR if Rc is set. */
function skipUnmodelled(m: Machine, word: number): void {
  m.unknownInstruction();
  const family = field(word, 1, 5);
  if (field(word, 26, 6) !== EXTENDED || VECTOR_FAMILIES.includes(family)) return;
  const rt = field(word, 21, 5);
  const ra = field(word, 16, 5);
  const rc = bit(word, 0);
  if (family !== STORAGE_CONTROL_FAMILY) m.unknownInstruction(family >= FIRST_LOGICAL_FAMILY ? ra : rt);
  if (rc) forgetConditions(m);
}

/**
 * A call through the PLT is followed by `ld r2, N(r1)`, which reloads the TOC pointer that the PLT call stub saved.
 * When the call is skipped, nothing was saved there and r2 is still right, so the reload is skipped too.
 */
function skipCall(m: Machine): void {
  const word = m.peek(4) ?? 0;
  if (field(word, 16, 16) !== RESTORE_TOC) return;
  const saved = m.load(add(m.get(SP), signedField(word, 0, 16), 64), 8);
  if (!isKnown(saved)) m.pc += 4n;
}
