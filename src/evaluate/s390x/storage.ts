// s390x's instructions that work on storage alone, from chapter 7 of the "Principles of Operation".
import type { Machine } from "../machine.ts";
import type { Row } from "../table.ts";
import { add, compute, extend, isKnown, type Operation, unknown } from "../value.ts";
import { type Semantics, SI, SIL, SIY, SS, type StorageAndImmediate, type Strings } from "./formats.ts";
import { testUnderMask } from "./logic.ts";
import { comparisonCode, LOGICAL, nonZero, SIGNED, setConditionCode } from "./registers.ts";

/** The most bytes that a value holds. */
const VALUE_SIZE = 8;

// biome-ignore format: a table
export const storageRows = (): Row[] => [
  SI("MVI",     0x92,   move(1)),
  SIY("MVIY",   0xeb52, move(1)),
  SIL("MVHHI",  0xe544, move(2)),
  SIL("MVHI",   0xe54c, move(4)),
  SIL("MVGHI",  0xe548, move(8)),
  SI("CLI",     0x95,   compare(LOGICAL, 1)),
  SIY("CLIY",   0xeb55, compare(LOGICAL, 1)),
  SIL("CLHHSI", 0xe555, compare(LOGICAL, 2)),
  SIL("CLFHSI", 0xe55d, compare(LOGICAL, 4)),
  SIL("CLGHSI", 0xe559, compare(LOGICAL, 8)),
  SIL("CHHSI",  0xe554, compare(SIGNED, 2)),
  SIL("CHSI",   0xe55c, compare(SIGNED, 4)),
  SIL("CGHSI",  0xe558, compare(SIGNED, 8)),
  SI("TM",      0x91,   test),
  SIY("TMY",    0xeb51, test),
  SI("NI",      0x94,   logic("and")),
  SIY("NIY",    0xeb54, logic("and")),
  SI("OI",      0x96,   logic("or")),
  SIY("OIY",    0xeb56, logic("or")),
  SI("XI",      0x97,   logic("xor")),
  SIY("XIY",    0xeb57, logic("xor")),
  SIY("ASI",    0xeb6a, increase(4)),
  SIY("AGSI",   0xeb7a, increase(8)),

  SS("MVC", 0xd2, moveString),
  SS("NC",  0xd4, logicOnStrings("and")),
  SS("CLC", 0xd5, compareStrings),
  SS("OC",  0xd6, logicOnStrings("or")),
  SS("XC",  0xd7, logicOnStrings("xor")),
];

function move(size: number): Semantics<StorageAndImmediate> {
  return (m, { address, immediate }) => m.store(address, size, extend(immediate, 16));
}

function compare(lower: number, size: number): Semantics<StorageAndImmediate> {
  return (m, { address, immediate }) => {
    setConditionCode(
      m,
      comparisonCode(m, lower, m.load(address, size), extend(immediate, 16, lower === SIGNED), 8 * size),
    );
  };
}

function test(m: Machine, { address, immediate }: StorageAndImmediate): void {
  setConditionCode(m, testUnderMask(m.load(address, 1), immediate));
}

function logic(operation: Operation): Semantics<StorageAndImmediate> {
  return (m, { address, immediate }) => {
    const result = compute(operation, m.load(address, 1), immediate, 8);
    m.store(address, 1, result);
    setConditionCode(m, nonZero(m, result, 8));
  };
}

function increase(size: number): Semantics<StorageAndImmediate> {
  return (m, { address, immediate }) => {
    m.store(address, size, add(m.load(address, size), extend(immediate, 8), 8 * size));
    setConditionCode(m, unknown());
  };
}

/** Whether the operation can be done on one value. The CPU goes byte by byte, which differs if the operands overlap. */
function isOneValue({ address, source, size }: Strings): boolean {
  const distance = compute("sub", address, source, 64);
  const overlapsSource = isKnown(distance) && distance > 0n && distance < size;
  return size <= VALUE_SIZE && !overlapsSource;
}

function moveString(m: Machine, strings: Strings): void {
  const { address, source, size } = strings;
  const value = m.observe(m.load(source, size));
  m.store(address, size, isOneValue(strings) ? value : unknown());
}

function compareStrings(m: Machine, { address, source, size }: Strings): void {
  const right = m.observe(m.load(source, size));
  setConditionCode(m, comparisonCode(m, LOGICAL, m.load(address, size), right, 8 * size));
}

function logicOnStrings(operation: Operation): Semantics<Strings> {
  return (m, strings) => {
    const { address, source, size } = strings;
    const right = m.observe(m.load(source, size));
    const result = isOneValue(strings) ? compute(operation, m.load(address, size), right, 8 * size) : unknown();
    m.store(address, size, result);
    setConditionCode(m, nonZero(m, result, 8 * size));
  };
}
