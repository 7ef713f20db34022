// Reads what the dynamic linker uses to resolve symbols between files: DT_SONAME, DT_NEEDED, and the binding,
// visibility and version of each dynamic symbol.
import type { DynamicLinkage, Export } from "../image.ts";
import { layout, readNumber } from "../layout.ts";
import { lazy } from "../lazy.ts";
import type { Dynamic } from "./dynamic.ts";
import { type Elf, SHN } from "./header.ts";
import { dynamicSymbolsNamed } from "./symbols.ts";

const DF_SYMBOLIC = 0x2n;
const STB_LOCAL = 0;
const ST_BIND_SHIFT = 4;
const ST_VISIBILITY_MASK = 0x3;
const STV = { DEFAULT: 0, PROTECTED: 3 } as const;
const VERSYM = { size: 2, indexMask: 0x7fff, global: 1 } as const;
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

function exportsNamed(elf: Elf, dynamic: Dynamic, names: readonly string[], isSymbolic: boolean): Map<string, Export> {
  const found = new Map<string, Export>();
  for (const { name, index, sym } of dynamicSymbolsNamed(elf, dynamic, names)) {
    const visibility = sym.other & ST_VISIBILITY_MASK;
    const isVisible = visibility === STV.DEFAULT || visibility === STV.PROTECTED;
    if (sym.shndx === SHN.UNDEF || sym.info >> ST_BIND_SHIFT === STB_LOCAL || !isVisible) continue;
    const isPreemptible = visibility === STV.DEFAULT && !isSymbolic;
    found.set(name, { version: versionOf(elf, dynamic, index), isPreemptible });
  }
  return found;
}

/** The name of the version at which dynamic symbol `index` is defined, if it has one. */
function versionOf(elf: Elf, dynamic: Dynamic, index: number): string | undefined {
  const versym = dynamic.table("VERSYM")?.read(index * VERSYM.size, VERSYM.size, "DT_VERSYM");
  const definitions = dynamic.table("VERDEF");
  if (!versym || !definitions) return undefined;
  const wanted = readNumber(versym, 0, VERSYM.size, elf) & VERSYM.indexMask;
  if (wanted <= VERSYM.global) return undefined;

  let offset = 0;
  for (let count = 0; count < VERSYM.indexMask; count++) {
    const { ndx, aux, next } = layout(VERDEF, elf).read(definitions, offset, "DT_VERDEF");
    if (ndx === wanted) {
      const { name } = layout(VERDAUX, elf).read(definitions, offset + aux, "DT_VERDEF");
      return dynamic.table("STRTAB", "STRSZ")?.string(name);
    }
    if (next === 0) break;
    offset += next;
  }
  return undefined;
}
