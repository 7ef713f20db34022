// Decodes the 32-bit ARM encoding.
import { bit, field, signedField } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { add, compute, type Value } from "../value.ts";
import {
  call,
  executeCoprocessor,
  executeVectorMove,
  extendAndAdd,
  extractField,
  insertField,
  move,
  moveMultiple,
  moveWide,
  OPCODES,
  PC,
  process,
  read,
  shift,
  shiftByConstant,
  write,
} from "./operations.ts";

const UNCONDITIONAL = 15;
const LAST_HINT = 4;

export function executeArm(m: Machine): void {
  const word = m.fetch(4);
  const condition = word >>> 28;
  if (condition === UNCONDITIONAL) executeUnconditional(m, word);
  else if (m.passes(condition)) executeConditional(m, word);
}

function branchTarget(m: Machine, word: number): Value {
  return add(m.pc, 8 + signedField(word, 0, 24) * 4, 32);
}

function executeUnconditional(m: Machine, word: number): void {
  const group = field(word, 25, 3);
  const isPreloadOrBarrier = (group === 2 || group === 3) && bit(word, 20) && field(word, 12, 4) === PC;
  const isVectorArithmetic = group === 1;
  if (group === 5) call(m, add(branchTarget(m, word), field(word, 24, 1) * 2 + 1, 32));
  else if (isPreloadOrBarrier || isVectorArithmetic) return;
  else if (group === 2) executeVectorMove(m, word);
  else m.unknownInstruction();
}

function executeConditional(m: Machine, word: number): void {
  const group = field(word, 25, 3);
  const isMiscellaneous = (word & 0x01900000) === 0x01000000;
  if (group === 0 && (word & 0x90) === 0x90) {
    if (word & 0x60) executeOddSizedMove(m, word);
    else executeMultiply(m, word);
  } else if (group < 2) {
    if (isMiscellaneous) executeMiscellaneous(m, word);
    else executeDataProcessing(m, word);
  } else if (group === 3 && bit(word, 4)) executeMedia(m, word);
  else if (group < 4) {
    const offset = group === 2 ? BigInt(field(word, 0, 12)) : shiftedRegister(m, word);
    move(m, {
      ...addressing(word, offset),
      isLoad: bit(word, 20),
      size: bit(word, 22) ? 1 : 4,
      registers: [field(word, 12, 4)],
    });
  } else if (group === 4 && !bit(word, 22)) {
    const skip = bit(word, 24) === bit(word, 23) ? 4 : 0;
    moveMultiple(m, bit(word, 20), field(word, 16, 4), word, bit(word, 23), bit(word, 21), skip);
  } else if (group === 4) m.unknownInstruction();
  else if (group > 5) executeCoprocessor(m, word);
  else if (bit(word, 24)) call(m, branchTarget(m, word));
  else m.jump(branchTarget(m, word));
}

function shiftedRegister(m: Machine, word: number): Value {
  const value = read(m, word & 15);
  const kind = field(word, 5, 2);
  return bit(word, 4)
    ? shift(value, kind, read(m, field(word, 8, 4)))
    : shiftByConstant(value, kind, field(word, 7, 5));
}

function executeDataProcessing(m: Machine, word: number): void {
  const b = bit(word, 25) ? shift(BigInt(word & 255), 3, BigInt(field(word, 8, 4) * 2)) : shiftedRegister(m, word);
  process(m, OPCODES[field(word, 21, 4)] ?? "and", bit(word, 20), field(word, 12, 4), read(m, field(word, 16, 4)), b);
}

function executeMiscellaneous(m: Machine, word: number): void {
  const destination = field(word, 12, 4);
  const body = word & 0x0ffffff0;
  if (body === 0x012fff10) write(m, PC, read(m, word & 15));
  else if (body === 0x012fff30) call(m, read(m, word & 15));
  else if ((word & 0x0ff000f0) === 0x01200070) m.trap();
  else if (bit(word, 25) && !bit(word, 21))
    moveWide(m, bit(word, 22), destination, (field(word, 16, 4) << 12) | field(word, 0, 12));
  else if (body !== 0x0320f000 || (word & 15) > LAST_HINT) m.unknownInstruction(destination);
}

function executeMultiply(m: Machine, word: number): void {
  const destination = field(word, 16, 4);
  const addend = field(word, 12, 4);
  const product = compute("mul", read(m, word & 15), read(m, field(word, 8, 4)), 32);
  if (field(word, 22, 3) === 0)
    process(m, "mov", bit(word, 20), destination, 0n, add(product, bit(word, 21) ? read(m, addend) : 0n, 32));
  else if (bit(word, 24)) m.unknownInstruction(addend);
  else m.unknownInstruction(destination, addend);
}

function addressing(word: number, distance: Value) {
  const offset = bit(word, 23) ? distance : compute("sub", 0n, distance, 32);
  return {
    base: field(word, 16, 4),
    offset,
    postIndexed: !bit(word, 24),
    updatesBase: !bit(word, 24) || bit(word, 21),
  };
}

/** Halves, signed bytes and pairs. */
function executeOddSizedMove(m: Machine, word: number): void {
  const offset = bit(word, 22) ? BigInt((field(word, 8, 4) << 4) | (word & 15)) : read(m, word & 15);
  const register = field(word, 12, 4);
  const isPair = bit(word, 6) && !bit(word, 20);
  const unit = isPair
    ? { isLoad: !bit(word, 5), size: 4, registers: [register, register | 1] }
    : { isLoad: bit(word, 20), size: bit(word, 5) ? 2 : 1, signed: bit(word, 6), registers: [register] };
  move(m, { ...addressing(word, offset), ...unit });
}

function executeMedia(m: Machine, word: number): void {
  const destination = field(word, 12, 4);
  const source = word & 15;
  const low = field(word, 7, 5);
  const high = field(word, 16, 5);
  if ((word & 0x0ff000f0) === 0x07f000f0) m.trap();
  else if ((word & 0x0fa003f0) === 0x06a00070) {
    extendAndAdd(
      m,
      destination,
      field(word, 16, 4),
      source,
      field(word, 10, 2),
      bit(word, 20) ? 16 : 8,
      !bit(word, 22),
    );
  } else if ((word & 0x0fa00070) === 0x07a00050)
    write(m, destination, extractField(read(m, source), low, high + 1, !bit(word, 22)));
  else if ((word & 0x0fe00070) === 0x07c00010) insertField(m, destination, source, low, high);
  else m.unknownInstruction(bit(word, 24) ? field(word, 16, 4) : destination);
}
