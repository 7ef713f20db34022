// Symbol lookup for all formats. A binary can have a million symbols and callers want a few, so `find` avoids decoding
// them all. It searches the string table for the wanted names, which gives their offsets, and then scans only the name
// offset field of each entry. A name matches with or without a suffix such as `.llvm.123` or `@VERSION`. The search
// stops after `MAX_STRING_MATCHES` hits in the string table, which bounds the work on a forged one.
import type { Image, ImageSymbol, SymbolTable } from "./image.ts";
import { viewOf, wordsOf } from "./layout.ts";
import { lazy } from "./lazy.ts";
import { type ByteSource, MAX_NAME_LENGTH } from "./source.ts";

const MAX_CACHED_STRING_TABLE = 16 * 1024 * 1024;
const SMALL_STRING_TABLE = 8 * 1024;
/** The suffixes that link-time optimisation and symbol versioning add to a name. */
const NAME_SUFFIX = /(\.lto_priv\.\d+|\.llvm\.\d+|\.\d+|@.*)$/s;
/** Names whose first characters agree for this long are searched for together, by their common prefix. */
const GROUP_PREFIX_LENGTH = 5;
const MAX_SUFFIX_LENGTH = 64;
const MAX_STRING_MATCHES = 100_000;
const MAX_DEFINITIONS = 16;
/** The filter is indexed by these low bits of a name offset. It passes every wanted offset, and few others. */
const FILTER_MASK = 0xfff;
const WORD_SIZE = 4;

function withoutSuffix(name: string): string {
  return name.replace(NAME_SUFFIX, "");
}

/** The strings to search for: the longest common prefix of each group of names. */
function needlesFor(names: readonly string[]): Buffer[] {
  const starts = new Map<string, string>();
  for (const name of names) {
    const group = name.slice(0, GROUP_PREFIX_LENGTH);
    let start = starts.get(group) ?? name;
    while (!name.startsWith(start)) start = start.slice(0, -1);
    starts.set(group, start);
  }
  return [...starts.values()].map((start) => Buffer.from(start));
}

/** Maps each offset in a string table at which `prefix` and one of `names` occur to that name. */
function findNames(strings: ByteSource, names: readonly string[], prefix: string): Map<number, string> {
  const found = new Map<number, string>();
  const needles = needlesFor(names);
  const longest = Math.max(...names.map((name) => name.length)) + MAX_SUFFIX_LENGTH;
  let hits = 0;
  for (const { bytes, offset } of strings.chunks(1, prefix.length + longest + 1)) {
    for (const needle of needles) {
      for (let at = bytes.indexOf(needle, prefix.length); at >= 0; at = bytes.indexOf(needle, at + 1)) {
        hits++;
        if (hits > MAX_STRING_MATCHES) return found;
        const start = at - prefix.length;
        const text = bytes.toString("latin1", start, at + longest + 1);
        const end = text.indexOf("\0");
        if (end < 0 || !text.startsWith(prefix)) continue;
        const name = withoutSuffix(text.slice(prefix.length, end));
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
  /** The position in an entry of its name's 32-bit offset into `strings`. ELF: st_name. Mach-O: n_strx. */
  readonly nameField: number;
  readonly littleEndian: boolean;
  /** What the format puts before a C name. */
  readonly prefix: string;
  /** Undefined unless the entry defines a symbol. */
  decode(bytes: Buffer, at: number, index: number): Omit<ImageSymbol, "name"> | undefined;
}

/** The offsets in `bytes` of the entries that may have a `wanted` name offset. The caller must check each one. */
function candidateEntries(
  bytes: Buffer,
  table: Pick<IndexedSymbols, "entrySize" | "nameField" | "littleEndian">,
  wanted: ReadonlyMap<number, string>,
): number[] {
  const { entrySize, nameField } = table;
  // COFF's 18-byte entries cannot be read as an array of 32-bit words, so all of them are candidates.
  if (entrySize % WORD_SIZE !== 0) {
    return Array.from({ length: bytes.length / entrySize }, (_, index) => index * entrySize);
  }
  const filter = new Uint8Array(FILTER_MASK + 1);
  for (const offset of wanted.keys()) filter[offset & FILTER_MASK] = 1;
  const nameWords = filterWords(wordsOf(bytes, table), nameField / WORD_SIZE, entrySize / WORD_SIZE, filter);
  return nameWords.map((index) => WORD_SIZE * index - nameField);
}

/**
 * The indexes of the words that pass the filter. This hot loop is a function of its own so that V8 optimises it early.
 */
function filterWords(words: Uint32Array, first: number, stride: number, filter: Uint8Array): number[] {
  const found = [];
  const mask = filter.length - 1;
  for (let index = first, end = words.length; index < end; index += stride) {
    if (filter[(words[index] as number) & mask] === 1) found.push(index);
  }
  return found;
}

/** A table of fixed-size entries whose names are in a string table, as ELF, Mach-O and COFF all have. */
export function indexedSymbolTable(table: IndexedSymbols): SymbolTable {
  const { entries, entrySize, strings, nameField, littleEndian, prefix } = table;
  // A scan can meet hundreds of thousands of small objects, and each scheme looks for its names in each. Keeping a
  // small string table as text makes the usual answer, that none is there, cheap.
  const smallTableText = lazy(() =>
    strings.size <= SMALL_STRING_TABLE ? strings.read(0, strings.size).toString("latin1") : undefined,
  );
  return {
    find(names) {
      const text = smallTableText();
      if (text !== undefined && !names.some((name) => text.includes(name))) return [];
      const wanted = findNames(strings, names, prefix);
      if (wanted.size === 0) return [];
      const found: ImageSymbol[] = [];
      for (const { bytes, offset } of entries.chunks(entrySize)) {
        const view = viewOf(bytes);
        for (const at of candidateEntries(bytes, table, wanted)) {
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
          yield new LazyNameSymbol(symbol, () => withoutPrefix(names()(nameOffset), prefix));
        }
      }
    },
  };
}

/** A caller that wants one name often wants them all, so a string table is read whole unless it is huge. */
function nameReader(strings: ByteSource): (offset: number) => string {
  if (strings.size > MAX_CACHED_STRING_TABLE) return (offset) => strings.string(offset);
  const whole = strings.read(0, strings.size);
  return (offset) => nameIn(whole, offset);
}

/** The text at `offset` of a string table that was read whole. */
export function nameIn(strings: Buffer, offset: number): string {
  const limit = Math.min(offset + MAX_NAME_LENGTH, strings.length);
  let end = offset;
  while (end < limit && strings[end] !== 0) end++;
  return strings.toString("utf8", offset, end);
}

/** A symbol whose name is read on demand, since most callers look only at addresses. */
class LazyNameSymbol implements ImageSymbol {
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
        const name = withoutSuffix(symbol.name);
        if (names.includes(name)) found.push({ ...symbol, name });
      }
      return found;
    },
    all: list,
  };
}

/**
 * The definitions of each name, one for each distinct address, from the first of the image's tables that has the name.
 */
export function findSymbols(image: Image, names: readonly string[]): Map<string, ImageSymbol[]> {
  const found = new Map<string, ImageSymbol[]>();
  for (const table of image.symbolTables) {
    const missing = names.filter((name) => !found.has(name));
    if (missing.length === 0) break;
    for (const symbol of table.find(missing)) {
      const known = found.get(symbol.name) ?? [];
      const isNew = !known.some((other) => other.address === symbol.address);
      if (isNew && known.length < MAX_DEFINITIONS) known.push(symbol);
      found.set(symbol.name, known);
    }
  }
  return found;
}
