// Makes trials for a row: an encoding, and registers that lead its loads and stores to memory that is there.
import { evaluateTrial } from "./claims.js";
import { bytesOf, CODE, DATA, isWithin, TRIAL_SIZE } from "./memory.js";

const MAX_TRIES = 40;
const STEERING_ROUNDS = 3;

/** Most instruction sets store a pattern as one number. */
function plainEncoding(row, random, { target }) {
  const size = row.pattern.replaceAll(" ", "").length / 8;
  const bytes = bytesOf(random.word(row.pattern), size, target.cpu.codeLittleEndian ?? target.cpu.littleEndian);
  return { bytes: Buffer.concat([bytes, target.delaySlot ?? Buffer.alloc(0)]) };
}

function randomRegisters(target, random) {
  // Some registers share a value, so that comparisons come out equal too.
  const shared = random.value(64);
  const valueFor = (size) => BigInt.asUintN(8 * size, random.oneIn(4) ? shared : random.value(8 * size));
  return new Map([...target.registers].map(([register, [, size]]) => [register, valueFor(size)]));
}

/** The rows that the evaluator goes through in `work`, as `nameOf` gives them. */
function rowsUsed(table, work) {
  const used = [];
  table.decode = (word) => {
    const decoded = Object.getPrototypeOf(table).decode.call(table, word);
    if (decoded) used.push(nameOf(decoded.row));
    return decoded;
  };
  try {
    work();
  } finally {
    delete table.decode;
  }
  return used;
}

export const nameOf = ({ name, pattern }) => `${name} [${pattern}]`;

const isReachable = ({ kind, address, size }) =>
  isWithin(DATA, address, size) || (kind === "reads" && isWithin(CODE, address, size));

/** Moves one register after another, until the trial's loads and stores can be made. */
function steer(target, program, trial, random) {
  const unmappedAccess = (registers) => {
    const { accesses } = evaluateTrial(target, program, { ...trial, registers }, { tolerant: true });
    return accesses.find((access) => !isReachable(access));
  };
  const hasUnmappedAccess = (registers) => unmappedAccess(registers) !== undefined;
  const stray = unmappedAccess(trial.registers);
  if (!stray) return trial.registers;
  for (const [register, [, size]] of target.registers) {
    const goal = DATA.address + BigInt(DATA.size / 4 + 16 * random.below(DATA.size / 32));
    const moved = BigInt.asUintN(8 * size, trial.registers.get(register) + goal - stray.address);
    const registers = new Map(trial.registers).set(register, moved);
    if (!hasUnmappedAccess(registers)) return registers;
  }
  return undefined;
}

/** Undefined if no encoding was found that the evaluator takes for this row, with registers that suit it. */
export function makeTrial({ target, table, program, code }, row, index, random) {
  const address = CODE.address + BigInt(index * TRIAL_SIZE + (target.alignment ?? 4) * random.below(4));
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const { bytes, steps = 1 } = (target.encode ?? plainEncoding)(row, random, { target, table, address });
    code.set(bytes, Number(address - CODE.address));
    const flags = target.flags?.random(random);
    const trial = { row, bytes, steps, entry: address | (target.modeBit ?? 0n), flags, registers: new Map() };
    const tryIt = () => evaluateTrial(target, program, trial, { tolerant: true });
    for (let round = 0; round < STEERING_ROUNDS; round++) {
      trial.registers = randomRegisters(target, random);
      target.prepare?.(trial, random);
      if (!rowsUsed(table, tryIt).includes(nameOf(row))) break;
      trial.registers = steer(target, program, trial, random);
      if (trial.registers && (target.isDefined?.(trial, tryIt()) ?? true)) return trial;
    }
  }
  return undefined;
}
