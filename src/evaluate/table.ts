// An instruction set is a table with a row for each instruction: its name in the manual, its bits, and its meaning.
//
// A pattern reads as the manual draws it, highest bit first. `0` and `1` must match, `.` may be anything, and spaces
// are for the eye. A letter names a field. A field that is in several places is joined up from left to right.
// The first row that matches counts, so an exception stands above its rule.
//
// test/target/evaluate runs every row on its CPU.
import type { Machine } from "./machine.ts";

export type LettersOf<Pattern, Found = never> = Pattern extends `${infer First}${infer Rest}`
  ? LettersOf<Rest, Found | Exclude<First, "0" | "1" | "." | " ">>
  : Found;

/** Each field's bits, as a number without a sign. */
export type Fields<Letters extends string = string> = Readonly<Record<Letters, number>>;

export interface Row<State = Machine> {
  readonly name: string;
  readonly pattern: string;
  readonly meaning: (state: State, fields: Fields) => void;
}

export function row<Pattern extends string, State = Machine>(
  name: string,
  pattern: Pattern,
  meaning: (state: State, fields: Fields<LettersOf<Pattern>>) => void,
): Row<State> {
  return { name, pattern, meaning: meaning as Row<State>["meaning"] };
}

/** JavaScript's bit operations take 32 bits, and an instruction of s390x has up to 48. */
const LOW_PART = 2 ** 32;

/** A search looks only at the rows that fit the first bits of the word. */
const KEY_BITS = 8;

/** Neighbouring bits of one field: `size` values, in steps of `scale`. */
interface Run {
  readonly letter: string;
  readonly scale: number;
  readonly size: number;
}

/** A row, with its pattern read. */
interface Entry<State> {
  readonly row: Row<State>;
  readonly keyMask: number;
  readonly keyBits: number;
  readonly lowMask: number;
  readonly lowBits: number;
  readonly highMask: number;
  readonly highBits: number;
  runs: readonly Run[] | undefined;
}

export class Table<State = Machine> {
  readonly rows: () => readonly Row<State>[];
  private entries: readonly Entry<State>[] | undefined;
  private keyScale = 1;
  private readonly entriesByKey = new Map<number, readonly Entry<State>[]>();

  /** `rows` is called on first use, so a start pays nothing for the CPUs that it does not meet. */
  constructor(rows: () => readonly Row<State>[]) {
    this.rows = rows;
  }

  /** Does what the row for `word` means. False if there is none. `word` has no sign. */
  execute(state: State, word: number): boolean {
    const entry = this.match(word);
    if (!entry) return false;
    entry.runs ??= runsOf(entry.row.pattern);
    entry.row.meaning(state, fieldsOf(word, entry.runs));
    return true;
  }

  match(word: number): Entry<State> | undefined {
    const low = word | 0;
    const high = Math.floor(word / LOW_PART);
    return this.candidatesFor(word).find(
      (entry) => (low & entry.lowMask) === entry.lowBits && (high & entry.highMask) === entry.highBits,
    );
  }

  private candidatesFor(word: number): readonly Entry<State>[] {
    this.entries ??= this.readRows();
    const key = Math.floor(word / this.keyScale);
    let candidates = this.entriesByKey.get(key);
    if (!candidates) {
      candidates = this.entries.filter((entry) => (key & entry.keyMask) === entry.keyBits);
      this.entriesByKey.set(key, candidates);
    }
    return candidates;
  }

  private readRows(): Entry<State>[] {
    const rows = this.rows();
    const width = rows[0] ? symbolsOf(rows[0].pattern).length : KEY_BITS;
    this.keyScale = 2 ** (width - KEY_BITS);
    return rows.map((each) => entryFor(each, this.keyScale));
  }
}

function symbolsOf(pattern: string): string {
  return pattern.replaceAll(" ", "");
}

function entryFor<State>(row: Row<State>, keyScale: number): Entry<State> {
  const symbols = symbolsOf(row.pattern);
  const mask = Number.parseInt(symbols.replaceAll("0", "1").replace(/[^1]/g, "0"), 2);
  const bits = Number.parseInt(symbols.replace(/[^1]/g, "0"), 2);
  return {
    row,
    keyMask: Math.floor(mask / keyScale),
    keyBits: Math.floor(bits / keyScale),
    lowMask: mask | 0,
    lowBits: bits | 0,
    highMask: Math.floor(mask / LOW_PART),
    highBits: Math.floor(bits / LOW_PART),
    runs: undefined,
  };
}

function runsOf(pattern: string): Run[] {
  const symbols = symbolsOf(pattern);
  return Array.from(symbols.matchAll(/([a-zA-Z])\1*/g), ({ 0: letters, index }) => ({
    letter: letters.charAt(0),
    scale: 2 ** (symbols.length - index - letters.length),
    size: 2 ** letters.length,
  }));
}

function fieldsOf(word: number, runs: readonly Run[]): Fields {
  const fields: Record<string, number> = {};
  for (const { letter, scale, size } of runs) {
    const part = (Math.floor(word / scale) & (size - 1)) >>> 0;
    fields[letter] = (fields[letter] ?? 0) * size + part;
  }
  return fields;
}
