// Looking up a few names costs one search of the string table, however many symbols there are.
import type { Image, ImageSymbol, SymbolTable } from "./image.ts";
import { viewOf, wordsOf } from "./layout.ts";
import { lazy } from "./lazy.ts";
import { type ByteSource, LONGEST_NAME } from "./source.ts";

const LARGEST_KEPT_STRINGS = 16 * 1024 * 1024;
const SHORT_STRINGS = 8 * 1024;
/** What link-time optimisation and symbol versions add to a name. */
const DECORATION = /(\.lto_priv\.\d+|\.llvm\.\d+|\.\d+|@.*)$/s;
/** Names that start alike for this long share one search. */
const SHARED_START = 5;
const LONGEST_DECORATION = 64;
const MOST_HITS = 100_000;
const MOST_DEFINITIONS = 16;
/** A sieve has a byte for each value of a name offset's low bits. It passes every wanted offset, and few others. */
const SIEVE_MASK = 0xfff;
const WORD_SIZE = 4;

function undecorated(name: string): string {
  return name.replace(DECORATION, "");
}

/** For each group of names that start alike, the longest start that they share. */
function needlesFor(names: readonly string[]): Buffer[] {
  const starts = new Map<string, string>();
  for (const name of names) {
    const group = name.slice(0, SHARED_START);
    let start = starts.get(group) ?? name;
    while (!name.startsWith(start)) start = start.slice(0, -1);
    starts.set(group, start);
  }
  return [...starts.values()].map((start) => Buffer.from(start));
}

/** The offsets in a string table at which one of `names` stands, with `prefix` before it. */
export function findNames(strings: ByteSource, names: readonly string[], prefix: string): Map<number, string> {
  const found = new Map<number, string>();
  const needles = needlesFor(names);
  const longest = Math.max(...names.map((name) => name.length)) + LONGEST_DECORATION;
  let hits = 0;
  for (const { bytes, offset } of strings.chunks(1, prefix.length + longest + 1)) {
    for (const needle of needles) {
      for (let at = bytes.indexOf(needle, prefix.length); at >= 0; at = bytes.indexOf(needle, at + 1)) {
        hits++;
        if (hits > MOST_HITS) return found;
        const start = at - prefix.length;
        const text = bytes.toString("latin1", start, at + longest + 1);
        const end = text.indexOf("\0");
        if (end < 0 || !text.startsWith(prefix)) continue;
        const name = undecorated(text.slice(prefix.length, end));
        if (names.includes(name)) found.set(offset + start, name);
      }
    }
  }
  return found;
}

export interface IndexedSymbols {
  readonly entries: ByteSource;
  readonly entrySize: number;
  readonly strings: ByteSource;
  /** Where an entry keeps its name's 32-bit offset in `strings`. */
  readonly nameField: number;
  readonly littleEndian: boolean;
  /** What the format puts before a C name. */
  readonly prefix: string;
  /** Undefined unless the entry defines a symbol. */
  decode(bytes: Buffer, at: number, index: number): Omit<ImageSymbol, "name"> | undefined;
}

/** The entries that may have one of the `wanted` names. This is the one loop over every symbol. */
export function entriesNamed(
  bytes: Buffer,
  table: Pick<IndexedSymbols, "entrySize" | "nameField" | "littleEndian">,
  wanted: ReadonlyMap<number, string>,
): number[] {
  const { entrySize, nameField } = table;
  // COFF's entries are not whole words, so they cannot be sifted.
  if (entrySize % WORD_SIZE !== 0) {
    return Array.from({ length: bytes.length / entrySize }, (_, index) => index * entrySize);
  }
  const sieve = new Uint8Array(SIEVE_MASK + 1);
  for (const offset of wanted.keys()) sieve[offset & SIEVE_MASK] = 1;
  const nameWords = sift(wordsOf(bytes, table), nameField / WORD_SIZE, entrySize / WORD_SIZE, sieve);
  return nameWords.map((index) => WORD_SIZE * index - nameField);
}

/** The indexes of the words that pass the sieve. It stands alone so that the optimiser gets to it early. */
function sift(words: Uint32Array, first: number, stride: number, sieve: Uint8Array): number[] {
  const found = [];
  const mask = sieve.length - 1;
  for (let index = first, end = words.length; index < end; index += stride) {
    if (sieve[(words[index] as number) & mask] === 1) found.push(index);
  }
  return found;
}

/** A table of fixed-size entries whose names are in a string table, as ELF, Mach-O and COFF all have. */
export function indexedSymbolTable(table: IndexedSymbols): SymbolTable {
  const { entries, entrySize, strings, nameField, littleEndian, prefix } = table;
  // A walk meets objects by the hundred thousand, and each scheme asks each of them for its names.
  const shortText = lazy(() =>
    strings.size <= SHORT_STRINGS ? strings.read(0, strings.size).toString("latin1") : undefined,
  );
  return {
    find(names) {
      const text = shortText();
      if (text !== undefined && !names.some((name) => text.includes(name))) return [];
      const wanted = findNames(strings, names, prefix);
      if (wanted.size === 0) return [];
      const found: ImageSymbol[] = [];
      for (const { bytes, offset } of entries.chunks(entrySize)) {
        const view = viewOf(bytes);
        for (const at of entriesNamed(bytes, table, wanted)) {
          const name = wanted.get(view.getUint32(at + nameField, littleEndian));
          const symbol = name && table.decode(bytes, at, (offset + at) / entrySize);
          if (symbol) found.push({ name, ...symbol });
        }
      }
      return found;
    },
    *all() {
      const names = lazy(() => nameReader(strings));
      for (const { bytes, offset } of entries.chunks(entrySize)) {
        const view = viewOf(bytes);
        for (let at = 0; at < bytes.length; at += entrySize) {
          const symbol = table.decode(bytes, at, (offset + at) / entrySize);
          const nameOffset = view.getUint32(at + nameField, littleEndian);
          if (!symbol || nameOffset === 0) continue;
          yield new LateNamedSymbol(symbol, () => withoutPrefix(names()(nameOffset), prefix));
        }
      }
    },
  };
}

/** A caller that wants one name often wants them all, so a string table is read whole unless it is huge. */
export function nameReader(strings: ByteSource): (offset: number) => string {
  if (strings.size > LARGEST_KEPT_STRINGS) return (offset) => strings.string(offset);
  const whole = strings.read(0, strings.size);
  return (offset) => nameIn(whole, offset);
}

/** The text at `offset` of a string table that was read whole. */
export function nameIn(strings: Buffer, offset: number): string {
  const limit = Math.min(offset + LONGEST_NAME, strings.length);
  let end = offset;
  while (end < limit && strings[end] !== 0) end++;
  return strings.toString("utf8", offset, end);
}

/** Most callers look at addresses alone, and each name costs a read. */
class LateNamedSymbol implements ImageSymbol {
  readonly address;
  readonly size;
  readonly origin;
  readonly #readName;

  constructor(symbol: Omit<ImageSymbol, "name">, readName: () => string) {
    this.address = symbol.address;
    this.size = symbol.size;
    this.origin = symbol.origin;
    this.#readName = readName;
  }

  get name(): string {
    return this.#readName();
  }
}

export function withoutPrefix(name: string, prefix: string): string {
  return name.startsWith(prefix) ? name.slice(prefix.length) : name;
}

/** A table for formats whose symbols can only be read in sequence. */
export function listedSymbolTable(list: () => Iterable<ImageSymbol>): SymbolTable {
  return {
    find(names) {
      const found = [];
      for (const symbol of list()) {
        const name = undecorated(symbol.name);
        if (names.includes(name)) found.push({ ...symbol, name });
      }
      return found;
    },
    all: list,
  };
}

/** For each name that is defined, its definitions at different addresses in the most trusted table that has it. */
export function findSymbols(image: Image, names: readonly string[]): Map<string, ImageSymbol[]> {
  const found = new Map<string, ImageSymbol[]>();
  for (const table of image.symbolTables) {
    const missing = names.filter((name) => !found.has(name));
    if (missing.length === 0) break;
    for (const symbol of table.find(missing)) {
      const known = found.get(symbol.name) ?? [];
      const isNew = !known.some((other) => other.address === symbol.address);
      if (isNew && known.length < MOST_DEFINITIONS) known.push(symbol);
      found.set(symbol.name, known);
    }
  }
  return found;
}
