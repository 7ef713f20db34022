// Reads what the dynamic linker uses to resolve symbols between files: DT_SONAME, DT_NEEDED, and the binding,
// visibility and version of each dynamic symbol. Names are looked up through the hash table, as it does.
import type { DynamicLinkage, Export } from "../image.ts";
import { layout, readNumber } from "../layout.ts";
import { lazy } from "../lazy.ts";
import type { Dynamic } from "./dynamic.ts";
import { readHashTables } from "./hash-tables.ts";
import { type Elf, SHN } from "./header.ts";
import { lookUpSymbol, STB, STV, stBind, stVisibility } from "./symbols.ts";

const DF_SYMBOLIC = 0x2n;
export const VERSYM = { size: 2, hidden: 0x8000, indexMask: 0x7fff, global: 1 } as const;
const VERDEF = { version: 2, flags: 2, ndx: 2, cnt: 2, hash: 4, aux: 4, next: 4 } as const;
const VERDAUX = { name: 4 } as const;
const MAX_NEEDED = 1024;

export function linkage(elf: Elf, dynamic: Dynamic): DynamicLinkage | undefined {
  if (dynamic.value("SYMTAB") === undefined) return undefined;
  const strings = lazy(() => dynamic.table("STRTAB", "STRSZ"));
  const stringAt = (offset: bigint | undefined) =>
    offset === undefined ? undefined : strings()?.string(Number(offset));
  const isSymbolic = dynamic.value("SYMBOLIC") !== undefined || ((dynamic.value("FLAGS") ?? 0n) & DF_SYMBOLIC) !== 0n;
  return {
    isSymbolic,
    soname: () => stringAt(dynamic.value("SONAME")),
    needed: () => dynamic.needed.slice(0, MAX_NEEDED).map((offset) => stringAt(offset) ?? ""),
    searchPath: () => stringAt(dynamic.value("RUNPATH") ?? dynamic.value("RPATH"))?.split(":") ?? [],
    stringTable() {
      const start = dynamic.value("STRTAB");
      return start === undefined ? undefined : { start, end: start + (dynamic.value("STRSZ") ?? 0n) };
    },
    mayReference(name) {
      const [first] = strings()?.search([Buffer.from(`${name}\0`)]) ?? [];
      return first !== undefined;
    },
    exports: (names) => exportsNamed(elf, dynamic, names, isSymbolic),
    canonicalPltEntries: (names) =>
      [...dynamicSymbolsNamed(elf, dynamic, names)]
        .filter(({ sym }) => sym.shndx === SHN.UNDEF && sym.value !== 0n)
        .map(({ name }) => name),
  };
}

function* dynamicSymbolsNamed(elf: Elf, dynamic: Dynamic, names: readonly string[]) {
  const [table] = readHashTables(elf, dynamic);
  for (const name of names) {
    for (const found of table ? lookUpSymbol(elf, dynamic, table, name) : []) yield { name, ...found };
  }
}

function exportsNamed(elf: Elf, dynamic: Dynamic, names: readonly string[], isSymbolic: boolean): Map<string, Export> {
  const found = new Map<string, Export>();
  for (const { name, index, sym } of dynamicSymbolsNamed(elf, dynamic, names)) {
    const visibility = stVisibility(sym.other);
    const isVisible = visibility === STV.DEFAULT || visibility === STV.PROTECTED;
    if (sym.shndx === SHN.UNDEF || stBind(sym.info) === STB.LOCAL || !isVisible) continue;
    const isPreemptible = visibility === STV.DEFAULT && !isSymbolic;
    const versionIndex = versionIndexOf(elf, dynamic, index) & VERSYM.indexMask;
    const version = versionIndex > VERSYM.global ? versionsDefined(elf, dynamic).get(versionIndex) : undefined;
    found.set(name, { version, isPreemptible });
  }
  return found;
}

/** The entry of DT_VERSYM for dynamic symbol `index`. */
export function versionIndexOf(elf: Elf, dynamic: Dynamic, index: number): number {
  const versym = dynamic.table("VERSYM")?.read(index * VERSYM.size, VERSYM.size, "DT_VERSYM");
  return versym ? readNumber(versym, 0, VERSYM.size, elf) : VERSYM.global;
}

const definedVersions = new WeakMap<Dynamic, Map<number, string | undefined>>();

/** The names of the versions in DT_VERDEF, by their index. */
export function versionsDefined(elf: Elf, dynamic: Dynamic): ReadonlyMap<number, string | undefined> {
  const known = definedVersions.get(dynamic);
  if (known) return known;
  const names = new Map<number, string | undefined>();
  const definitions = dynamic.table("VERDEF");
  for (let offset = 0, count = 0; definitions && count < VERSYM.indexMask; count++) {
    const { ndx, aux, next } = layout(VERDEF, elf).read(definitions, offset, "DT_VERDEF");
    const { name } = layout(VERDAUX, elf).read(definitions, offset + aux, "DT_VERDEF");
    names.set(ndx, dynamic.table("STRTAB", "STRSZ")?.string(name));
    if (next === 0) break;
    offset += next;
  }
  definedVersions.set(dynamic, names);
  return names;
}
