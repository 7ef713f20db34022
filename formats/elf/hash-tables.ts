// DT_GNU_HASH and DT_HASH, through which the dynamic loader finds a symbol by its name. glibc, musl and bionic use the
// first if the file has it, and the second otherwise. A symbol that no chain leads to does not exist for them, and they
// follow a chain wherever it goes: neither a section's size nor DT_HASH's nchain limits it.
import { FormatError } from "../format-error.ts";
import { layout, readNumber, readWord } from "../layout.ts";
import { lazy } from "../lazy.ts";
import type { ByteSource } from "../source.ts";
import type { Dynamic } from "./dynamic.ts";
import type { Elf } from "./header.ts";
import { EM } from "./machines.ts";

export interface HashTable {
  readonly tag: "GNU_HASH" | "HASH";
  /** The indexes of the symbols whose names the loader compares with `name`, in order. */
  candidates(name: Buffer): Generator<number>;
  /** How many symbols the table covers: no lookup leads to a later one. */
  symbolCount(): number;
  /** In bytes. */
  size(): number;
}

const GNU_HASH = { nbuckets: 4, symoffset: 4, bloomSize: 4, bloomShift: 4 } as const;
/** A GNU hash chain's last entry has this bit set. The other bits are those of the symbol's hash. */
const END_OF_CHAIN = 1;
/** How many entries may be read from one table in all. This ends a chain that loops. */
const MAX_READS = 2 ** 22;

/** The file's hash tables, beginning with the one that loaders prefer. */
export function readHashTables(elf: Elf, dynamic: Dynamic): HashTable[] {
  const [gnu, sysv] = [dynamic.table("GNU_HASH"), dynamic.table("HASH")];
  return [gnu && gnuHashTable(elf, gnu), sysv && sysvHashTable(elf, sysv)].filter((table) => table !== undefined);
}

function entryReader(elf: Elf, table: ByteSource, width: number, what: string): (index: number) => number {
  let reads = 0;
  return (index) => {
    if (++reads > Math.min(MAX_READS, 64 * elf.source.size)) throw new FormatError(`the chains of ${what} do not end`);
    return readNumber(table.read(index * width, width, what), 0, width, elf);
  };
}

/** nbucket, nchain, the buckets, and for each symbol the index of the next in its chain. */
function sysvHashTable(elf: Elf, table: ByteSource): HashTable {
  const { machine } = elf.header;
  const width = elf.pointerSize === 8 && (machine === EM.S390 || machine === EM.ALPHA) ? 8 : 4;
  const entry = entryReader(elf, table, width, "DT_HASH");
  const nbucket = entry(0);
  function* chain(bucket: number): Generator<number> {
    for (let index = entry(2 + bucket); index !== 0; index = entry(2 + nbucket + index)) yield index;
  }
  const symbolCount = lazy(() => {
    let count = entry(1);
    for (let bucket = 0; bucket < nbucket; bucket++) {
      for (const index of chain(bucket)) count = Math.max(count, index + 1);
    }
    return count;
  });
  return {
    tag: "HASH",
    *candidates(name) {
      if (nbucket > 0) yield* chain(sysvHash(name) % nbucket);
    },
    symbolCount,
    size: () => (2 + nbucket + symbolCount()) * width,
  };
}

/**
 * A header, a Bloom filter, the buckets, and the hash of each symbol from `symoffset` on. A chain is a run of those.
 */
function gnuHashTable(elf: Elf, table: ByteSource): HashTable {
  const what = "DT_GNU_HASH";
  const { pointerSize } = elf;
  const header = layout(GNU_HASH, elf);
  const { nbuckets, symoffset, bloomSize, bloomShift } = header.read(table, 0, what);
  const entry = entryReader(elf, table, 4, what);
  const buckets = (header.size + bloomSize * pointerSize) / 4;
  const hashOf = (index: number) => entry(buckets + nbuckets + index - symoffset);
  const chainStart = (bucket: number) => {
    const index = entry(buckets + bucket);
    if (index !== 0 && index < symoffset) throw new FormatError(`a bucket of ${what} is ${index}, below its symoffset`);
    return index;
  };
  const passesFilter = (hash: number) => {
    const bits = 8 * pointerSize;
    // Loaders disagree on what any other values mean.
    if (bloomSize === 0 || (bloomSize & (bloomSize - 1)) !== 0 || bloomShift >= 32) {
      throw new FormatError(`the Bloom filter of ${what} has ${bloomSize} words and a shift of ${bloomShift}`);
    }
    const offset = header.size + (Math.floor(hash / bits) % bloomSize) * pointerSize;
    const word = readWord(table.read(offset, pointerSize, what), 0, pointerSize, elf);
    return ((word >> BigInt(hash % bits)) & (word >> BigInt((hash >>> bloomShift) % bits)) & 1n) === 1n;
  };
  const symbolCount = lazy(() => {
    let last = 0;
    for (let bucket = 0; bucket < nbuckets; bucket++) last = Math.max(last, chainStart(bucket));
    if (last === 0) return symoffset;
    while (!(hashOf(last) & END_OF_CHAIN)) last++;
    return last + 1;
  });
  return {
    tag: "GNU_HASH",
    *candidates(name) {
      const hash = gnuHash(name);
      if (nbuckets === 0 || !passesFilter(hash)) return;
      for (let index = chainStart(hash % nbuckets); index !== 0; index++) {
        const stored = hashOf(index);
        if (stored >>> 1 === hash >>> 1) yield index;
        if (stored & END_OF_CHAIN) return;
      }
    },
    symbolCount,
    size: () => 4 * (buckets + nbuckets + symbolCount() - symoffset),
  };
}

function gnuHash(name: Buffer): number {
  let hash = 5381;
  for (const byte of name) hash = (Math.imul(hash, 33) + byte) >>> 0;
  return hash;
}

function sysvHash(name: Buffer): number {
  let hash = 0;
  for (const byte of name) {
    hash = (hash << 4) + byte;
    hash = (hash ^ ((hash >>> 24) & 0xf0)) & 0x0fffffff;
  }
  return hash;
}
