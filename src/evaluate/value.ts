// A value is a number or a symbol. Symbols let us decide what holds on every run, such as a canary being equal to
// itself, without inventing a number for the stack pointer or for anything else that only a run would show.

/** The low `bits` of (symbol + offset), extended with zeros or, if `signed`, with the sign. */
export interface Unknown {
  readonly symbol: UnknownSymbol;
  readonly offset: bigint;
  readonly bits: number;
  readonly signed: boolean;
}

export interface UnknownSymbol {
  readonly isStack?: boolean;
  /** How it was computed. Two symbols that were computed alike are the same. */
  readonly origin?: Origin;
}

/** For `insert`, `b` replaced the low `bits` of `a`. */
interface Origin {
  readonly operation: Operation | "insert";
  readonly a: Value;
  readonly b: Value;
  readonly bits: number;
}

export type Value = bigint | Unknown;
export type Operation = "add" | "sub" | "mul" | "and" | "or" | "xor" | "shl" | "shr" | "sar" | "ror";

const MAX_STACK_ALIGNMENT = 4096n;
const MAX_ORIGIN_DEPTH = 4;

export function unknown(bits = 64, symbol: UnknownSymbol = {}): Unknown {
  return { symbol, offset: 0n, bits, signed: false };
}

export const THREAD_POINTER = unknown();

export function isKnown(value: Value | undefined): value is bigint {
  return typeof value === "bigint";
}

export function known(value: Value): bigint | undefined {
  return isKnown(value) ? value : undefined;
}

/** True when the two are equal on every run. */
export function same(a: Value, b: Value, depth = 0): boolean {
  if (isKnown(a) || isKnown(b)) return a === b;
  return a.offset === b.offset && a.bits === b.bits && a.signed === b.signed && sameSymbol(a.symbol, b.symbol, depth);
}

export function sameSymbol(first: UnknownSymbol | undefined, second: UnknownSymbol | undefined, depth = 0): boolean {
  if (first === second) return true;
  const x = first?.origin;
  const y = second?.origin;
  if (!x || !y || x.operation !== y.operation || x.bits !== y.bits || depth === MAX_ORIGIN_DEPTH) return false;
  return same(x.a, y.a, depth + 1) && same(x.b, y.b, depth + 1);
}

export function truncate(value: Value, bits: number): Value {
  if (isKnown(value)) return BigInt.asUintN(bits, value);
  if (bits > value.bits) return value.signed && bits < 64 ? unknown(bits) : value;
  const { origin } = value.symbol;
  if (origin?.operation === "insert" && bits <= origin.bits && value.offset === 0n) return truncate(origin.b, bits);
  if (bits === value.bits && !value.signed) return value;
  return { symbol: value.symbol, offset: BigInt.asUintN(bits, value.offset), bits, signed: false };
}

/** Extends the low `bits` to 64. */
export function extend(value: Value, bits: number, signed = true): Value {
  const low = truncate(value, bits);
  if (!signed || bits >= 64) return low;
  if (isKnown(low)) return BigInt.asUintN(64, BigInt.asIntN(bits, low));
  return low.bits < bits ? low : { symbol: low.symbol, offset: low.offset, bits, signed: true };
}

export function compute(operation: Operation, left: Value, right: Value, bits: number): Value {
  const a = truncate(left, bits);
  const b = truncate(right, bits);
  if (isKnown(a) && isKnown(b)) return BigInt.asUintN(bits, computeKnown(operation, a, b, bits));
  const survivor = operation === "shl" && isKnown(b) && b < bits ? truncate(a, bits - Number(b)) : a;
  if (isKnown(survivor) && isKnown(b)) return compute(operation, survivor, b, bits);
  return simplify(operation, survivor, b, bits) ?? unknown(bits, { origin: { operation, a: survivor, b, bits } });
}

export function add(a: Value, b: Value | number, bits: number): Value {
  return compute("add", a, typeof b === "number" ? BigInt(b) : b, bits);
}

export function not(value: Value, bits: number): Value {
  return compute("xor", value, -1n, bits);
}

export function ones(count: number): bigint {
  return (1n << BigInt(count)) - 1n;
}

/** Ones from bit `first` to bit `last`, counted from the top of 64, and wrapping round. */
export function maskOf(first: number, last: number): bigint {
  return ones(64 - first) ^ ones(63 - last) ^ (first > last ? ones(64) : 0n);
}

/** Takes the bits of `mask` from `value`, and the others from `old`. */
export function merge(old: Value, value: Value, mask: bigint, bits: number): Value {
  return compute("or", compute("and", old, ~mask, bits), compute("and", value, mask, bits), bits);
}

/** Replaces `width` bits of `old`, from bit `low` up. */
export function insert(old: Value, value: Value, low: number, width: number, bits: number): Value {
  if (low > 0 || width >= bits || old === 0n)
    return merge(old, compute("shl", value, BigInt(low), bits), ones(width) << BigInt(low), bits);
  const a = compute("and", old, ~ones(width), bits);
  const b = truncate(value, width);
  return isKnown(a) && isKnown(b) ? a | b : unknown(bits, { origin: { operation: "insert", a, b, bits: width } });
}

export function select(condition: boolean | undefined, a: Value, b: Value): Value {
  if (condition === undefined) return same(a, b) ? a : unknown();
  return condition ? a : b;
}

function computeKnown(operation: Operation, a: bigint, b: bigint, bits: number): bigint {
  switch (operation) {
    case "add":
      return a + b;
    case "sub":
      return a - b;
    case "mul":
      return a * b;
    case "and":
      return a & b;
    case "or":
      return a | b;
    case "xor":
      return a ^ b;
    case "shl":
      return b < bits ? a << b : 0n;
    case "shr":
      return b < bits ? a >> b : 0n;
    case "sar":
      return BigInt.asIntN(bits, a) >> (b < bits ? b : BigInt(bits));
    case "ror": {
      const count = b % BigInt(bits);
      return (a >> count) | (a << (BigInt(bits) - count));
    }
  }
}

function simplify(operation: Operation, a: Value, b: Value, bits: number): Value | undefined {
  if (b === 0n) return operation === "and" || operation === "mul" ? 0n : a;
  if (operation === "xor") return simplifyXor(a, b, bits);
  if (isKnown(a)) {
    const commutes = operation === "add" || operation === "mul" || operation === "and" || operation === "or";
    return commutes ? simplify(operation, b, a, bits) : undefined;
  }
  if (!isKnown(b)) {
    if (!same(a, b)) return undefined;
    if (operation === "sub") return 0n;
    return operation === "and" || operation === "or" ? a : undefined;
  }
  // x32 moves its 32-bit stack pointer with 64-bit sums too, and a stack does not wrap round.
  const isNarrowStack = a.symbol.isStack && a.bits === 32 && !a.signed && BigInt.asIntN(32, b) === BigInt.asIntN(64, b);
  if ((operation === "add" || operation === "sub") && (a.bits === bits || isNarrowStack)) {
    const offset = BigInt.asUintN(a.bits, operation === "add" ? a.offset + b : a.offset - b);
    return { symbol: a.symbol, offset, bits: a.bits, signed: a.signed };
  }
  if (operation === "or" && b === ones(bits)) return b;
  if (operation !== "and") return undefined;
  if ((b & (b + 1n)) === 0n) return truncate(a, b.toString(2).length);
  // An aligned frame lies at an unknown distance below the old one, so it is a stack of its own.
  return a.symbol.isStack && ones(bits) - b < MAX_STACK_ALIGNMENT ? unknown(bits, { isStack: true }) : undefined;
}

/** Microsoft's and OpenBSD's canaries are mixed with another value, and unmixed before the check. */
function simplifyXor(a: Value, b: Value, bits: number): Value | undefined {
  if (a === 0n) return b;
  return same(a, b) ? 0n : (unmix(a, b, bits) ?? unmix(b, a, bits));
}

function unmix(mixed: Value, part: Value, bits: number): Value | undefined {
  if (isKnown(mixed) || mixed.offset !== 0n || mixed.bits !== bits) return undefined;
  const { origin } = mixed.symbol;
  if (origin?.operation !== "xor" || origin.bits !== bits) return undefined;
  if (same(origin.a, part)) return origin.b;
  return same(origin.b, part) ? origin.a : undefined;
}
