// The forms of the dynamic symbols that linkers write, and what a lookup by name returns.
//
// A relocation names a symbol by its index, but the loader takes only the name from that entry, and searches for it.
// The relocation reader takes the entry's own value. The two agree if each definition is one that every loader accepts,
// is found through each hash table, and has no namesake.
import { FormatError, hex } from "../../format-error.ts";
import { type Definition, notModelled, type WriteLog } from "../../loader-model.ts";
import type { Dynamic } from "../dynamic.ts";
import { VERSYM, versionIndexOf, versionsDefined } from "../dynamic-linkage.ts";
import type { HashTable } from "../hash-tables.ts";
import { type Elf, SHN } from "../header.ts";
import {
  lookUpSymbol,
  STB,
  STT,
  STV,
  type Sym,
  stBind,
  stType,
  stVisibility,
  symbolPointer,
  symLayout,
} from "../symbols.ts";

const FOUND_BINDINGS: readonly number[] = [STB.GLOBAL, STB.WEAK, STB.GNU_UNIQUE];
const FOUND_TYPES: readonly number[] = [STT.NOTYPE, STT.OBJECT, STT.FUNC, STT.COMMON, STT.TLS, STT.GNU_IFUNC];
const FOUND_VISIBILITIES: readonly number[] = [STV.DEFAULT, STV.PROTECTED];
/** Names may share their bytes, so the total length that is hashed is limited to this many times the file's size. */
const MAX_NAME_BYTES_FACTOR = 8;

export interface DynamicSymbols {
  readonly elf: Elf;
  readonly dynamic: Dynamic;
  hashTables(): readonly HashTable[];
}

/** How many symbols a lookup can reach. */
export function reachableCount({ hashTables }: DynamicSymbols): number {
  return Math.max(0, ...hashTables().map((table) => table.symbolCount()));
}

/** An undefined symbol with a value counts, except to a PLT's relocation. */
export function isDefinition({ shndx, value }: Sym): boolean {
  return shndx !== SHN.UNDEF || value !== 0n;
}

/** Whether every loader takes this for a global symbol. All pass over a definition whose value is zero. */
export function isOrdinaryGlobal(sym: Sym): boolean {
  const mayBeZero = sym.shndx === SHN.UNDEF || sym.shndx === SHN.ABS || stType(sym.info) === STT.TLS;
  return (
    FOUND_BINDINGS.includes(stBind(sym.info)) &&
    FOUND_TYPES.includes(stType(sym.info)) &&
    FOUND_VISIBILITIES.includes(stVisibility(sym.other)) &&
    (sym.value !== 0n || mayBeZero)
  );
}

export function* checkSymbols(symbols: DynamicSymbols, log: WriteLog): Generator<string> {
  const { elf, dynamic, hashTables } = symbols;
  const [entries, strings] = [dynamic.table("SYMTAB"), dynamic.table("STRTAB", "STRSZ")];
  if (!entries || !strings) return;
  if (hashTables().length === 0) yield "the file has neither DT_GNU_HASH nor DT_HASH";
  const sym = symLayout(elf);
  const count = reachableCount(symbols);
  const names = strings.read(0, strings.size);
  log.addTable(dynamic.value("SYMTAB") ?? 0n, count * sym.size, "DT_SYMTAB");
  log.addTable(dynamic.value("STRTAB") ?? 0n, names.length, "DT_STRTAB");
  if (dynamic.table("VERSYM")) log.addTable(dynamic.value("VERSYM") ?? 0n, count * VERSYM.size, "DT_VERSYM");
  for (const table of hashTables()) log.addTable(dynamic.value(table.tag) ?? 0n, table.size(), `DT_${table.tag}`);

  const defined = new Set<string>();
  let budget = MAX_NAME_BYTES_FACTOR * elf.source.size;
  let index = -1;
  for (const entry of sym.each(entries.slice(0, count * sym.size, "DT_SYMTAB"))) {
    index++;
    const end = names.indexOf(0, entry.name);
    if (end < 0) throw new FormatError(`the name of dynamic symbol ${index} does not end within DT_STRSZ`);
    budget -= end - entry.name;
    if (budget < 0) throw new FormatError("the names of the dynamic symbols are too long to check");
    if (!isDefinition(entry) || stBind(entry.info) === STB.LOCAL || end === entry.name) continue;

    const name = names.subarray(entry.name, end);
    for (const table of hashTables()) {
      if (![...table.candidates(name)].includes(index)) yield `DT_${table.tag} does not lead to the symbol ${name}`;
    }
    // Linkers repeat a name only for its older versions, which are marked as hidden.
    const version = versionIndexOf(elf, dynamic, index);
    const key = `${name} ${version & VERSYM.hidden ? version : "default"}`;
    if (entry.shndx !== SHN.UNDEF && defined.has(key)) yield `the file has more than one dynamic symbol ${name}`;
    if (entry.shndx !== SHN.UNDEF) defined.add(key);
  }
}

/** For a symbol that a relocation names. */
export function* checkRelocationSymbol(sym: Sym, name: string, isReachable: boolean): Generator<string> {
  // The loader uses a local symbol's value without a lookup. Linkers write one only for a section, or for TLS.
  const isLocal = stBind(sym.info) === STB.LOCAL;
  const isUsualLocal = stType(sym.info) === STT.TLS || (stType(sym.info) === STT.SECTION && name === "");
  if (isLocal ? !isUsualLocal : !isOrdinaryGlobal(sym) || name === "") {
    const fields = `st_info ${hex(sym.info)}, st_other ${hex(sym.other)}, st_value ${hex(sym.value)}`;
    yield notModelled(`a relocation against the symbol ${name} (${fields})`);
  } else if (!isLocal && isDefinition(sym) && !isReachable) yield `no hash table leads to the symbol ${name}`;
}

/**
 * A definition has no address if a loader may pass over it, and so take the name from another file: it is local or
 * hidden, or its version is hidden or is not one that this file defines.
 */
export function lookUp({ elf, dynamic, hashTables }: DynamicSymbols, name: string): Definition[] {
  const found = new Map<number, Sym>();
  for (const table of hashTables()) {
    for (const { index, sym } of lookUpSymbol(elf, dynamic, table, name)) found.set(index, sym);
  }
  return [...found]
    .filter(([, sym]) => isDefinition(sym))
    .map(([index, sym]) => {
      if (sym.shndx === SHN.UNDEF) return { address: sym.value, isCanonicalPltEntry: true };
      const version = versionIndexOf(elf, dynamic, index);
      const hasOwnVersion = version <= VERSYM.global || versionsDefined(elf, dynamic).has(version);
      const isPlain = isOrdinaryGlobal(sym) && hasOwnVersion && sym.shndx !== SHN.ABS;
      return { address: isPlain ? symbolPointer(elf, sym) : undefined, isWeak: stBind(sym.info) === STB.WEAK };
    });
}
