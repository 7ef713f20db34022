// Symbolic values. A value is either a known number (a bigint) or an unknown: a symbolic variable plus a constant.
// "Symbol" in this folder always means such a variable, never an entry of a symbol table.
//
// Symbols let the evaluator conclude what holds on every run, without inventing a number for the stack pointer or a
// stack canary: [sp + 8] is the same location each time, and a canary equals its saved copy. Only the identities in
// `simplify` are applied. Any other operation on an unknown gives a new symbol, which loses information but is never
// wrong.

/** The low `bits` of (symbol + offset), extended with zeros or, if `signed`, with the sign. */
export interface Unknown {
  readonly symbol: UnknownSymbol;
  readonly offset: bigint;
  readonly bits: number;
  readonly signed: boolean;
}

export interface UnknownSymbol {
  /** Whether it is the base of a stack, so that a store relative to it cannot change the program's code or data. */
  readonly isStack?: boolean;
  /** The operation that produced it. Two symbols with equal expressions have equal values. */
  readonly expression?: Expression;
}

/** `a operation b`, at a width of `bits`. For `insert`, `b` replaced the low `bits` of `a`. */
interface Expression {
  readonly operation: Operation | "insert";
  readonly a: Value;
  readonly b: Value;
  readonly bits: number;
}

export type Value = bigint | Unknown;
export type Operation = "add" | "sub" | "mul" | "and" | "or" | "xor" | "shl" | "shr" | "sar" | "ror";

const MAX_STACK_ALIGNMENT = 4096n;
const MAX_EXPRESSION_DEPTH = 4;

/** A value of which only the width is known. By default it has a new symbol, distinct from all others. */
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

/** True if the two are equal on every run. False means only that this cannot be shown. */
export function alwaysEqual(a: Value, b: Value, depth = 0): boolean {
  if (isKnown(a) || isKnown(b)) return a === b;
  return a.offset === b.offset && a.bits === b.bits && a.signed === b.signed && sameSymbol(a.symbol, b.symbol, depth);
}

export function sameSymbol(first: UnknownSymbol | undefined, second: UnknownSymbol | undefined, depth = 0): boolean {
  if (first === second) return true;
  const x = first?.expression;
  const y = second?.expression;
  if (!x || !y || x.operation !== y.operation || x.bits !== y.bits || depth === MAX_EXPRESSION_DEPTH) return false;
  return alwaysEqual(x.a, y.a, depth + 1) && alwaysEqual(x.b, y.b, depth + 1);
}

/** The low `bits`, zero-extended. */
export function truncate(value: Value, bits: number): Value {
  if (isKnown(value)) return BigInt.asUintN(bits, value);
  if (bits > value.bits) return value.signed && bits < 64 ? unknown(bits) : value;
  const { expression } = value.symbol;
  if (expression?.operation === "insert" && bits <= expression.bits && value.offset === 0n)
    return truncate(expression.b, bits);
  if (bits === value.bits && !value.signed) return value;
  return { symbol: value.symbol, offset: BigInt.asUintN(bits, value.offset), bits, signed: false };
}

/** Sign-extends or zero-extends the low `bits` to 64. */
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
  // The bits that a left shift discards do not matter, and the rest may be known even if the whole is not.
  const relevantBits = operation === "shl" && isKnown(b) && b < bits ? truncate(a, bits - Number(b)) : a;
  if (isKnown(relevantBits) && isKnown(b)) return compute(operation, relevantBits, b, bits);
  return (
    simplify(operation, relevantBits, b, bits) ?? unknown(bits, { expression: { operation, a: relevantBits, b, bits } })
  );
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

/** A mask from bit `first` to bit `last` in IBM's numbering, where bit 0 is the highest. It wraps if `first > last`. */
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
  return isKnown(a) && isKnown(b) ? a | b : unknown(bits, { expression: { operation: "insert", a, b, bits: width } });
}

export function select(condition: boolean | undefined, a: Value, b: Value): Value {
  if (condition === undefined) return alwaysEqual(a, b) ? a : unknown();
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

/** Applies an algebraic identity to an operation with an unknown operand. Undefined if none applies. */
function simplify(operation: Operation, a: Value, b: Value, bits: number): Value | undefined {
  if (b === 0n) return operation === "and" || operation === "mul" ? 0n : a;
  if (operation === "xor") return simplifyXor(a, b, bits);
  if (isKnown(a)) {
    const commutes = operation === "add" || operation === "mul" || operation === "and" || operation === "or";
    return commutes ? simplify(operation, b, a, bits) : undefined;
  }
  if (!isKnown(b)) {
    if (!alwaysEqual(a, b)) return undefined;
    if (operation === "sub") return 0n;
    return operation === "and" || operation === "or" ? a : undefined;
  }
  // x32 code also adjusts its 32-bit stack pointer with 64-bit additions. A stack does not wrap, so they agree.
  const isNarrowStack = a.symbol.isStack && a.bits === 32 && !a.signed && BigInt.asIntN(32, b) === BigInt.asIntN(64, b);
  if ((operation === "add" || operation === "sub") && (a.bits === bits || isNarrowStack)) {
    const offset = BigInt.asUintN(a.bits, operation === "add" ? a.offset + b : a.offset - b);
    return { symbol: a.symbol, offset, bits: a.bits, signed: a.signed };
  }
  if (operation === "or" && b === ones(bits)) return b;
  if (operation !== "and") return undefined;
  // A mask of the form 2^n - 1 is a truncation.
  if ((b & (b + 1n)) === 0n) return truncate(a, b.toString(2).length);
  // Aligning the stack pointer, as in `and $-32, %rsp`, moves it by an unknown amount. Treat the result as a new stack.
  return a.symbol.isStack && ones(bits) - b < MAX_STACK_ALIGNMENT ? unknown(bits, { isStack: true }) : undefined;
}

/** Microsoft's /GS and OpenBSD's retguard XOR the canary with another value, and XOR it again before the check. */
function simplifyXor(a: Value, b: Value, bits: number): Value | undefined {
  if (a === 0n) return b;
  return alwaysEqual(a, b) ? 0n : (cancelXor(a, b, bits) ?? cancelXor(b, a, bits));
}

/** (x ^ y) ^ y = x */
function cancelXor(xored: Value, operand: Value, bits: number): Value | undefined {
  if (isKnown(xored) || xored.offset !== 0n || xored.bits !== bits) return undefined;
  const { expression } = xored.symbol;
  if (expression?.operation !== "xor" || expression.bits !== bits) return undefined;
  if (alwaysEqual(expression.a, operand)) return expression.b;
  return alwaysEqual(expression.b, operand) ? expression.a : undefined;
}
