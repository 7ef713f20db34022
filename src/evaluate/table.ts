// The instruction decoder. An instruction set is a table with one row for each instruction: its name in the manual, its
// bit pattern, and a function that gives its semantics.
//
// A pattern reads as the manual draws it, most significant bit first. `0` and `1` must match, `.` matches either, and
// spaces are ignored. A letter names a field; if a field is split, its parts are concatenated from left to right. The
// first matching row wins, so a special case must come before the general one.
//
// Most of this code runs before V8 has optimised it, when indexed loops are far cheaper than iterators. The tests in
// test/target/evaluate compare the rows with qemu.
import type { Machine } from "./machine.ts";

/** The letters in a pattern, as a union type, so that the compiler checks the fields that a row uses. */
export type FieldNames<Pattern, Found = never> = Pattern extends `${infer First}${infer Rest}`
  ? FieldNames<Rest, Found | Exclude<First, "0" | "1" | "." | " ">>
  : Found;

/** Each field's value, unsigned. */
export type Fields<Letters extends string = string> = Readonly<Record<Letters, number>>;

export interface Row<State = Machine> {
  readonly name: string;
  readonly pattern: string;
  readonly semantics: (state: State, fields: Fields) => void;
}

export function row<Pattern extends string, State = Machine>(
  name: string,
  pattern: Pattern,
  semantics: (state: State, fields: Fields<FieldNames<Pattern>>) => void,
): Row<State> {
  return { name, pattern, semantics: semantics as Row<State>["semantics"] };
}

/**
 * JavaScript's bitwise operators take 32 bits, but an s390x instruction has up to 48, so it is matched in two parts.
 */
const PART_BITS = 32;
const LOW_PART = 2 ** PART_BITS;

/** Rows are indexed by this many leading bits of the instruction, its "key". */
const KEY_BITS = 8;

/** The size of the cache of decoded instructions. Encodings recur, and a trace visits its code several times. */
const MAX_CACHED_WORDS = 4096;

/** Adjacent bits of one field, within the high or the low part of the instruction. */
interface FieldSlice {
  readonly letter: string;
  readonly isHigh: boolean;
  /** Whether an earlier slice holds more significant bits of the same field. */
  readonly continues: boolean;
  shift: number;
  /** 2 to the power of the slice's width. */
  size: number;
}

/** An instruction matches if `(word & mask) === bits`. */
interface FixedBits {
  readonly mask: number;
  readonly bits: number;
}

/**
 * A row with its parsed pattern. `low`, `high` and `slices` are parsed on first use, since most rows are never needed.
 */
interface ParsedRow<State> {
  readonly row: Row<State>;
  readonly chars: string;
  readonly key: FixedBits;
  low: FixedBits | undefined;
  high: FixedBits | undefined;
  slices: readonly FieldSlice[] | undefined;
}

interface Decoded<State> {
  readonly row: Row<State>;
  readonly fields: Fields;
}

export class InstructionTable<State = Machine> {
  readonly rows: () => readonly Row<State>[];
  private parsedRows: readonly ParsedRow<State>[] | undefined;
  private keyScale = 1;
  private readonly rowsByKey = new Map<number, readonly ParsedRow<State>[]>();
  private readonly decoded = new Map<number, Decoded<State>>();

  /** `rows` is called on first use, so that start-up pays nothing for unused tables. */
  constructor(rows: () => readonly Row<State>[]) {
    this.rows = rows;
  }

  /** Executes the instruction `word`, which must be unsigned. False if no row matches it. */
  execute(state: State, word: number): boolean {
    const decoded = this.decode(word);
    if (!decoded) return false;
    decoded.row.semantics(state, decoded.fields);
    return true;
  }

  decode(word: number): Decoded<State> | undefined {
    const cached = this.decoded.get(word);
    if (cached) return cached;
    const parsed = this.match(word);
    if (!parsed) return undefined;
    parsed.slices ??= fieldSlices(parsed.chars);
    const decoded = { row: parsed.row, fields: fieldsOf(word, parsed.slices) };
    if (this.decoded.size === MAX_CACHED_WORDS) this.decoded.clear();
    this.decoded.set(word, decoded);
    return decoded;
  }

  match(word: number): ParsedRow<State> | undefined {
    this.parsedRows ??= this.parseRows();
    const key = Math.floor(word / this.keyScale);
    let candidates = this.rowsByKey.get(key);
    if (!candidates) {
      candidates = this.parsedRows.filter((parsed) => (key & parsed.key.mask) === parsed.key.bits);
      this.rowsByKey.set(key, candidates);
    }
    return firstMatch(candidates, word | 0, highPartOf(word));
  }

  private parseRows(): ParsedRow<State>[] {
    const parsedRows = this.rows().map(parseRow);
    this.keyScale = 2 ** ((parsedRows[0]?.chars.length ?? KEY_BITS) - KEY_BITS);
    return parsedRows;
  }
}

function highPartOf(word: number): number {
  return (word / LOW_PART) | 0;
}

function parseRow<State>(row: Row<State>): ParsedRow<State> {
  const chars = row.pattern.replace(/ /g, "");
  const key = fixedBitsOf(chars.slice(0, KEY_BITS));
  return { row, chars, key, low: undefined, high: undefined, slices: undefined };
}

function fixedBitsOf(chars: string): FixedBits {
  let mask = 0;
  let bits = 0;
  for (let index = 0; index < chars.length; index++) {
    const char = chars[index];
    mask = (mask << 1) | (char === "0" || char === "1" ? 1 : 0);
    bits = (bits << 1) | (char === "1" ? 1 : 0);
  }
  return { mask, bits };
}

function firstMatch<State>(
  parsedRows: readonly ParsedRow<State>[],
  low: number,
  high: number,
): ParsedRow<State> | undefined {
  for (let index = 0; index < parsedRows.length; index++) {
    const parsed = parsedRows[index] as ParsedRow<State>;
    parsed.low ??= fixedBitsOf(parsed.chars.slice(-PART_BITS));
    if ((low & parsed.low.mask) !== parsed.low.bits) continue;
    parsed.high ??= fixedBitsOf(parsed.chars.slice(0, -PART_BITS));
    if ((high & parsed.high.mask) === parsed.high.bits) return parsed;
  }
  return undefined;
}

function fieldSlices(chars: string): FieldSlice[] {
  const slices: FieldSlice[] = [];
  for (let index = 0; index < chars.length; index++) {
    const letter = chars.charAt(index);
    if (letter === "0" || letter === "1" || letter === ".") continue;
    const position = chars.length - 1 - index;
    const last = slices[slices.length - 1];
    if (last && letter === chars[index - 1] && last.shift > 0) {
      last.shift--;
      last.size *= 2;
    } else {
      const continues = chars.indexOf(letter) < index;
      slices.push({ letter, isHigh: position >= PART_BITS, continues, shift: position % PART_BITS, size: 2 });
    }
  }
  return slices;
}

function fieldsOf(word: number, slices: readonly FieldSlice[]): Fields {
  const fields: Record<string, number> = {};
  for (let index = 0; index < slices.length; index++) {
    const { letter, isHigh, continues, shift, size } = slices[index] as FieldSlice;
    const part = isHigh ? highPartOf(word) : word;
    const value = ((part >> shift) & (size - 1)) >>> 0;
    fields[letter] = continues ? (fields[letter] as number) * size + value : value;
  }
  return fields;
}
