// AArch64's loads and stores. Vector registers are not modelled, so what is stored from them is unknown.
import { bit, field, signedField } from "../bits.ts";
import type { Machine } from "../machine.ts";
import { add, extend, type Value } from "../value.ts";
import { extended, orStack, write } from "./registers.ts";

interface Unit {
  readonly isLoad: boolean;
  readonly size: number;
  /** The width to which a load extends the sign. */
  readonly signedTo?: number;
}

const POST_INDEXED = 1;

export function executeMove(m: Machine, word: number): void {
  const isVector = bit(word, 26);
  const high = word >>> 30;
  const group = field(word, 28, 2);
  if (group === 3) executeSingle(m, word);
  else if (group === 2 && high !== 3 && (isVector || high !== 1 || bit(word, 22))) {
    const size = 4 << (isVector ? high : high >> 1);
    const unit = { isLoad: bit(word, 22), size, signedTo: high === 1 ? 64 : undefined };
    moveIndexed(
      m,
      word,
      unit,
      [word & 31, field(word, 10, 5)],
      BigInt(signedField(word, 15, 7) * size),
      field(word, 23, 2),
    );
  } else if (group === 1 && !bit(word, 24) && high !== 3) {
    const unit = { isLoad: true, size: 4 << (isVector ? high : high & 1), signedTo: high === 2 ? 64 : undefined };
    moveOne(m, isVector, unit, word & 31, add(m.pc, signedField(word, 5, 19) * 4, 64));
  } else if (isVector) m.unknownInstruction(...(bit(word, 23) ? [orStack(field(word, 5, 5))] : []));
  else m.unknownInstruction(bit(word, 22) ? word & 31 : field(word, 16, 5));
}

function executeSingle(m: Machine, word: number): void {
  const isVector = bit(word, 26);
  const scale = (word >>> 30) + (isVector && bit(word, 23) ? 4 : 0);
  const isSigned = !isVector && bit(word, 23);
  const unit = {
    isLoad: isSigned || bit(word, 22),
    size: 1 << scale,
    signedTo: isSigned ? 64 >> field(word, 22, 1) : undefined,
  };
  const registers = [word & 31];
  const mode = field(word, 10, 2);
  if (!bit(word, 24) && bit(word, 21) && mode !== 2) m.unknownInstruction(word & 31);
  else if (isSigned && scale === 3)
    return; // A prefetch.
  else if (bit(word, 24)) moveIndexed(m, word, unit, registers, BigInt(field(word, 10, 12) << scale), 0);
  else if (!bit(word, 21)) moveIndexed(m, word, unit, registers, BigInt(signedField(word, 12, 9)), mode);
  else
    moveIndexed(
      m,
      word,
      unit,
      registers,
      extended(m, field(word, 16, 5), field(word, 13, 3), bit(word, 12) ? scale : 0),
      0,
    );
}

/** The odd modes update the base. */
function moveIndexed(m: Machine, word: number, unit: Unit, registers: number[], offset: Value, mode: number): void {
  const base = orStack(field(word, 5, 5));
  const moved = add(m.get(base), offset, 64);
  const address = mode === POST_INDEXED ? m.get(base) : moved;
  for (const [index, register] of registers.entries())
    moveOne(m, bit(word, 26), unit, register, add(address, index * unit.size, 64));
  if (mode & 1) m.set(base, moved);
}

function moveOne(
  m: Machine,
  isVector: boolean,
  { isLoad, size, signedTo }: Unit,
  register: number,
  address: Value,
): void {
  if (isVector) m.moveUnmodelled(isLoad, address, size);
  else if (isLoad) write(m, register, extend(m.load(address, size), size * 8, signedTo !== undefined), signedTo ?? 64);
  else m.store(address, size, m.get(register));
}
