// MIPS, 32 and 64 bit.
import { field, signedField } from "../bits.ts";
import type { InstructionSet, Machine } from "../machine.ts";
import type { Program } from "../program.ts";
import { type CallVisitor, scanWords } from "../scan.ts";
import { Table } from "../table.ts";
import { extend } from "../value.ts";
import { GP, HIGH, LOW, RA, REGION_SIZE, SP, T9, V0, ZERO } from "./meanings.ts";
import { doublewordRows, floatRows, wordRows } from "./rows.ts";

export const MIPS = new Table(() => [...wordRows(), ...doublewordRows(), ...floatRows()]);

/** Set in the address of MIPS16 and microMIPS code. */
const COMPRESSED = 1n;

// Major opcodes.
const SPECIAL = 0b000000;
const REGIMM = 0b000001;
const JAL = 0b000011;
const COP1 = 0b010001;
const SPECIAL2 = 0b011100;
const SPECIAL3 = 0b011111;

/** The upper half of BAL. */
const BAL = 0x0411;
/** The two opcodes differ in one bit, so one mask finds both. */
const JAL_OR_REGIMM = [0xf400_0000, 0x0400_0000] as const;

export const mips: InstructionSet = {
  stackPointer: SP,
  result: V0,
  link: RA,
  zero: ZERO,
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

/** For an instruction that has no row. */
function likelyWritten(word: number): number[] {
  const opcode = opcodeOf(word);
  const rt = field(word, 16, 5);
  const rd = field(word, 11, 5);
  if (opcode === SPECIAL || opcode === SPECIAL2 || opcode === SPECIAL3) return [rd, HIGH, LOW];
  return opcode === REGIMM || opcode === COP1 ? [] : [rt];
}

/** JAL and BAL. Both count from their delay slot. */
function findCalls(program: Program, code: Buffer, address: bigint, visit: CallVisitor): void {
  const start = Number(address % BigInt(REGION_SIZE));
  scanWords(code, address, program.codeLittleEndian, JAL_OR_REGIMM, (site, word) => {
    const slot = site + 4;
    if (opcodeOf(word) === JAL) {
      const region = slot - ((start + slot) % REGION_SIZE);
      visit(site, region + 4 * field(word, 0, 26));
    } else if (field(word, 16, 16) === BAL) visit(site, slot + 4 * signedField(word, 0, 16));
  });
}
