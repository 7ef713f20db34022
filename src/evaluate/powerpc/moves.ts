// PowerPC's loads and stores. Floating-point registers are not modelled, so what is stored from them is unknown.
import { bit, field, signedField } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { add, extend, type Value } from "../value.ts";
import { orZero, registersOf, write } from "./registers.ts";

interface Unit {
  readonly isLoad: boolean;
  readonly size: number;
  readonly signed?: boolean;
  readonly isFloat?: boolean;
}

const FIRST_OPCODE = 32;
const LMW = 46;
const STMW = 47;
const LD = 58;
const STD = 62;
const ADDI = 14;
const PLWA = 41;
const PLD = 57;
const PSTD = 61;

/** Opcodes 32 to 55 come in pairs, of which the second updates its base. */
function unitOf(opcode: number): Unit | undefined {
  const pair = (opcode - FIRST_OPCODE) >> 1;
  const size = [4, 1, 4, 1, 2, 2, 2, 0, 4, 8, 4, 8][pair];
  return size ? { isLoad: [0, 1, 4, 5, 8, 9].includes(pair), size, signed: pair === 5, isFloat: pair > 7 } : undefined;
}

function move(m: Machine, { isLoad, size, signed = false, isFloat }: Unit, register: number, address: Value): void {
  if (isFloat) m.moveUnmodelled(isLoad, address, size);
  else if (isLoad) write(m, register, extend(m.load(address, size), size * 8, signed));
  else m.store(address, size, m.get(register));
}

function moveAt(m: Machine, word: number, unit: Unit, offset: Value | number, updatesBase: boolean): void {
  const [register, base] = registersOf(word);
  const address = add(orZero(m, base), offset, m.pointerBits);
  move(m, unit, register, address);
  if (updatesBase) m.set(base, address);
}

/** Primary opcodes from 32 up. */
export function executeMove(m: Machine, word: number): void {
  const [first, base] = registersOf(word);
  const opcode = word >>> 26;
  const offset = signedField(word, 0, 16);
  const unit = unitOf(opcode);
  if (unit) moveAt(m, word, unit, offset, bit(opcode, 0));
  else if (opcode === LMW || opcode === STMW) {
    const address = add(orZero(m, base), offset, m.pointerBits);
    for (let register = first; register < 32; register++) {
      move(m, { isLoad: opcode === LMW, size: 4 }, register, add(address, (register - first) * 4, m.pointerBits));
    }
  } else if (opcode === LD || (opcode === STD && !bit(word, 1))) {
    moveAt(m, word, { isLoad: opcode === LD, size: bit(word, 1) ? 4 : 8, signed: true }, offset & ~3, bit(word, 0));
  } else m.unknownInstruction();
}

/** Says whether this instruction, of primary opcode 31, was an indexed load or store. */
export function executeIndexedMove(m: Machine, word: number): boolean {
  const code = field(word, 1, 10);
  const row = code >> 5;
  let unit: Unit | undefined;
  if ((code & 31) === 23) unit = unitOf(FIRST_OPCODE + row);
  else if ((code & 31) === 21 && (row & ~5) === 0) unit = { isLoad: row < 4, size: 8 };
  else if ((code & 31) === 21 && row >> 1 === 5) unit = { isLoad: true, size: 4, signed: true };
  if (unit) moveAt(m, word, unit, m.get(field(word, 11, 5)), bit(row, 0));
  return unit !== undefined;
}

/** Power10's two-word instructions, with a 34-bit offset that may be relative to the program counter. */
export function executePrefixed(m: Machine, prefix: number): void {
  const word = m.fetch(4);
  const [register, base] = registersOf(word);
  const opcode = word >>> 26;
  const offset = signedField(prefix, 0, 18) * 0x10000 + field(word, 0, 16);
  const address = add(bit(prefix, 20) ? m.pc : orZero(m, base), offset, m.pointerBits);
  const form = field(prefix, 23, 3);
  const unit = form === 4 ? unitOf(opcode) : undefined;
  if (unit) move(m, unit, register, address);
  else if (form === 4 && opcode === ADDI) write(m, register, address);
  else if (form === 0 && [PLWA, PLD, PSTD].includes(opcode)) {
    move(m, { isLoad: opcode !== PSTD, size: opcode === PLWA ? 4 : 8, signed: true }, register, address);
  } else if (form !== 6 || word !== 0) m.unknownInstruction();
}
