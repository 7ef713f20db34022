// Predicts whether a program breaks the address check of a wolfCrypt library that it loads.
//
// Later releases require that certain functions and arrays lie within the module's bounds. A program moves such a
// symbol into itself, for the whole process, in two ways. Without -fPIC, taking a function's address makes the
// program's PLT entry that address. And using an array may give it a copy relocation. The library's check then fails,
// unless the linker bound its references. Neither file is at fault alone, so this is reported only if both were
// scanned.
import type { DynamicLinkage, Image } from "../../../formats/image.ts";
import { spanOf } from "../../../formats/memory.ts";
import { relocationsIn } from "../../../formats/relocation-queries.ts";
import { finding } from "../../api/findings.ts";
import type { Finding, Result } from "../../api/result.ts";
import type { Examination } from "../../examine/examination.ts";
import { checkedExportsOf } from "../../schemes/wolfcrypt/checked-exports.ts";
import { CHECKED_NAME_ENDINGS, isCheckedName } from "../../schemes/wolfcrypt/constants.ts";

export interface MovedSymbols {
  /** In a program: the names that a check may look at, and that have their address in the program. */
  readonly moved: readonly string[];
  /** In a library: its module, and the names that its check takes from the loader. */
  readonly checked?: { readonly result: Result; readonly names: readonly string[] };
}

interface LoadedFile {
  readonly path: string;
  readonly movedSymbols: MovedSymbols;
}

/** `results` has one result for each of `examinations`, if the file holds a module. */
export function movedSymbolsOf(
  image: Image,
  linkage: DynamicLinkage,
  examinations: readonly Examination[],
  results: readonly Result[],
): MovedSymbols {
  if (image.kind === "executable") return { moved: movedNames(image, linkage) };
  for (const [index, { module }] of examinations.entries()) {
    const [names, result] = [checkedExportsOf(module), results[index]];
    if (result && names.length > 0) return { moved: [], checked: { result, names } };
  }
  return { moved: [] };
}

function movedNames(image: Image, linkage: DynamicLinkage): string[] {
  if (!CHECKED_NAME_ENDINGS.some((ending) => linkage.mayReference(ending))) return [];
  const imported = new Set<string>();
  for (const { address, size, writable } of image.segments) {
    if (!writable) continue;
    for (const relocation of relocationsIn(image, spanOf({ address, size: Math.min(size, image.source.size) }))) {
      const name = relocation.binding?.()?.name;
      if (name !== undefined && isCheckedName(name)) imported.add(name);
    }
  }
  // The target of a copy relocation is a symbol that the program defines.
  const copied = image.symbolTables
    .flatMap((table) => [...table.all()])
    .filter(({ name, origin }) => origin === "dynamic-symbol" && isCheckedName(name))
    .filter(({ address }) =>
      image.relocations.within(spanOf({ address, size: 1 })).some(({ cause }) => cause === "copy"),
    );
  return [...linkage.canonicalPltEntries([...imported]), ...copied.map(({ name }) => name)];
}

/** A finding for each library among `loaded` whose check fails in `program`. */
export function movedSymbolFaults(program: LoadedFile, loaded: readonly LoadedFile[]): [Result, Finding][] {
  return loaded.flatMap(({ movedSymbols: { checked } }): [Result, Finding][] => {
    const moved = checked?.names.filter((name) => program.movedSymbols.moved.includes(name)) ?? [];
    if (!checked || moved.length === 0) return [];
    const message = `in ${program.path}, symbols that must lie within the module's bounds have their address in the program`;
    const remedy = "compile the program with -fPIC; or link the library with -Wl,-Bsymbolic, and seal it again";
    return [[checked.result, finding("foreign-binding", message, { places: moved, remedy })]];
  });
}
