// An instruction set is a table with a row for each instruction: its name in the manual, its bits, and its meaning.
//
// A pattern reads as the manual draws it, highest bit first. `0` and `1` must match, `.` may be anything, and spaces
// are for the eye. A letter names a field. A field that is in several places is joined up from left to right.
// The first row that matches counts, so an exception stands above its rule.
//
// Most of this runs once, before the compiler has warmed up, where counted loops cost far less than iterators.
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

/** JavaScript's bit operations take 32 bits, and an instruction of s390x has up to 48. So a word is in two parts. */
const PART_BITS = 32;
const LOW_PART = 2 ** PART_BITS;

/** A search looks only at the rows that fit the first bits of the word. */
const KEY_BITS = 8;

/** Compilers repeat themselves, and a trace goes over its code several times, so this many words are kept decoded. */
const MOST_DECODED = 4096;

/** Neighbouring bits of one field, within one part of the word. */
interface Run {
  readonly letter: string;
  readonly isHigh: boolean;
  /** Whether the field has bits further left. */
  readonly continues: boolean;
  shift: number;
  size: number;
}

/** A pattern's fixed bits, and which they are. */
interface Fixed {
  readonly mask: number;
  readonly bits: number;
}

/** A row, and as much of its pattern as has been read. A run meets few of the rows. */
interface Entry<State> {
  readonly row: Row<State>;
  readonly symbols: string;
  readonly key: Fixed;
  low: Fixed | undefined;
  high: Fixed | undefined;
  runs: readonly Run[] | undefined;
}

interface Decoded<State> {
  readonly row: Row<State>;
  readonly fields: Fields;
}

export class Table<State = Machine> {
  readonly rows: () => readonly Row<State>[];
  private entries: readonly Entry<State>[] | undefined;
  private keyScale = 1;
  private readonly entriesByKey = new Map<number, readonly Entry<State>[]>();
  private readonly decoded = new Map<number, Decoded<State>>();

  /** `rows` is called on first use, so a start pays nothing for the CPUs that it does not meet. */
  constructor(rows: () => readonly Row<State>[]) {
    this.rows = rows;
  }

  /** Does what the row for `word` means. False if there is none. `word` has no sign. */
  execute(state: State, word: number): boolean {
    const decoded = this.decode(word);
    if (!decoded) return false;
    decoded.row.meaning(state, decoded.fields);
    return true;
  }

  decode(word: number): Decoded<State> | undefined {
    const known = this.decoded.get(word);
    if (known) return known;
    const entry = this.match(word);
    if (!entry) return undefined;
    entry.runs ??= runsOf(entry.symbols);
    const decoded = { row: entry.row, fields: fieldsOf(word, entry.runs) };
    if (this.decoded.size === MOST_DECODED) this.decoded.clear();
    this.decoded.set(word, decoded);
    return decoded;
  }

  match(word: number): Entry<State> | undefined {
    this.entries ??= this.readRows();
    const key = Math.floor(word / this.keyScale);
    let candidates = this.entriesByKey.get(key);
    if (!candidates) {
      candidates = this.entries.filter((entry) => (key & entry.key.mask) === entry.key.bits);
      this.entriesByKey.set(key, candidates);
    }
    return firstFit(candidates, word | 0, highPartOf(word));
  }

  private readRows(): Entry<State>[] {
    const entries = this.rows().map(entryFor);
    this.keyScale = 2 ** ((entries[0]?.symbols.length ?? KEY_BITS) - KEY_BITS);
    return entries;
  }
}

function highPartOf(word: number): number {
  return (word / LOW_PART) | 0;
}

function entryFor<State>(row: Row<State>): Entry<State> {
  const symbols = row.pattern.replace(/ /g, "");
  const key = fixedIn(symbols.slice(0, KEY_BITS));
  return { row, symbols, key, low: undefined, high: undefined, runs: undefined };
}

function fixedIn(symbols: string): Fixed {
  let mask = 0;
  let bits = 0;
  for (let index = 0; index < symbols.length; index++) {
    const symbol = symbols[index];
    mask = (mask << 1) | (symbol === "0" || symbol === "1" ? 1 : 0);
    bits = (bits << 1) | (symbol === "1" ? 1 : 0);
  }
  return { mask, bits };
}

function firstFit<State>(entries: readonly Entry<State>[], low: number, high: number): Entry<State> | undefined {
  for (let index = 0; index < entries.length; index++) {
    const entry = entries[index] as Entry<State>;
    entry.low ??= fixedIn(entry.symbols.slice(-PART_BITS));
    if ((low & entry.low.mask) !== entry.low.bits) continue;
    entry.high ??= fixedIn(entry.symbols.slice(0, -PART_BITS));
    if ((high & entry.high.mask) === entry.high.bits) return entry;
  }
  return undefined;
}

function runsOf(symbols: string): Run[] {
  const runs: Run[] = [];
  for (let index = 0; index < symbols.length; index++) {
    const letter = symbols.charAt(index);
    if (letter === "0" || letter === "1" || letter === ".") continue;
    const position = symbols.length - 1 - index;
    const last = runs[runs.length - 1];
    if (last && letter === symbols[index - 1] && last.shift > 0) {
      last.shift--;
      last.size *= 2;
    } else {
      const continues = symbols.indexOf(letter) < index;
      runs.push({ letter, isHigh: position >= PART_BITS, continues, shift: position % PART_BITS, size: 2 });
    }
  }
  return runs;
}

function fieldsOf(word: number, runs: readonly Run[]): Fields {
  const fields: Record<string, number> = {};
  for (let index = 0; index < runs.length; index++) {
    const { letter, isHigh, continues, shift, size } = runs[index] as Run;
    const part = isHigh ? highPartOf(word) : word;
    const value = ((part >> shift) & (size - 1)) >>> 0;
    fields[letter] = continues ? (fields[letter] as number) * size + value : value;
  }
  return fields;
}
