// Which of the scanned files a program loads, and in what order.
//
// Each DT_NEEDED entry is looked up in the file's own tree, as the loader would (src/walk/tree/libraries.ts). The
// library may also come from another input, such as a second package, or lie where only LD_LIBRARY_PATH leads. So if
// the lookup finds nothing, the entry is matched by name against all scanned files of the same architecture, and the
// nearest one is taken. An entry with no match, or with two equally near, is left out.
import type { TreePath } from "../../walk/tree/file-tree.ts";
import { findLibrary } from "../../walk/tree/libraries.ts";
import type { LinkedFile } from "./linked-file.ts";

/** The DT_NEEDED libraries of a file, in order, without those that were not found. */
export type Dependencies = (file: LinkedFile) => readonly LinkedFile[];

/** For each DT_NEEDED entry of a file, the path of the scanned file that the loader finds for it, if it finds one. */
export type FoundLibraries = readonly (string | undefined)[];

/** `byPath` has the scanned files. */
export function lookUpNeeded(
  file: LinkedFile,
  from: TreePath,
  byPath: ReadonlyMap<string, LinkedFile>,
): FoundLibraries {
  const { searchPath, target } = file;
  const fits = ({ shownPath }: { shownPath: string }) => byPath.get(shownPath)?.target === target;
  return file.needed.map((name) => findLibrary({ from, name, searchPath, fits })?.file.shownPath);
}

/**
 * For the match by name, libraries are indexed by DT_SONAME as well as by file name, since the name in DT_NEEDED is
 * usually that of a symbolic link.
 */
export function dependenciesAmong(
  byPath: ReadonlyMap<string, LinkedFile>,
  inOwnTree: (file: LinkedFile) => FoundLibraries,
): Dependencies {
  const byName = new Map<string, LinkedFile[]>();
  for (const file of byPath.values()) {
    for (const name of new Set([file.soname ?? file.location.at(-1), file.location.at(-1)])) {
      const key = `${file.target} ${name}`;
      const candidates = byName.get(key) ?? [];
      candidates.push(file);
      byName.set(key, candidates);
    }
  }
  const librariesOf = (file: LinkedFile) => {
    const paths = inOwnTree(file);
    return file.needed.flatMap((name, index) => {
      const namesakes = () => byName.get(`${file.target} ${name.split("/").at(-1)}`) ?? [];
      return byPath.get(paths[index] ?? "") ?? nearestLibrary(file, namesakes()) ?? [];
    });
  };
  const cache = new Map<LinkedFile, LinkedFile[]>();
  return (file) => {
    const found = cache.get(file) ?? librariesOf(file);
    cache.set(file, found);
    return found;
  };
}

/**
 * Of several libraries with the needed name, the one whose path shares the most leading folders with `file`. One in the
 * very same folder beats one in a subfolder. If different libraries tie, the result is undefined.
 */
function nearestLibrary(file: LinkedFile, candidates: readonly LinkedFile[]): LinkedFile | undefined {
  const folders = file.location.slice(0, -1);
  const ranked = candidates.map((library) => {
    const components = library.location;
    const firstDifference = folders.findIndex((folder, index) => folder !== components[index]);
    if (firstDifference >= 0) return { library, score: firstDifference };
    const isInSameFolder = components.length === folders.length + 1;
    return { library, score: folders.length + (isInSameFolder ? 1 : 0) };
  });
  const [best, ...rest] = ranked.sort((a, b) => b.score - a.score);
  const isTied = rest.some(({ library, score }) => score === best?.score && !areCopies(library, best.library));
  return isTied ? undefined : best?.library;
}

/** A package without symbolic links may hold an identical copy of a library under each of its names. */
function areCopies(a: LinkedFile, b: LinkedFile): boolean {
  return a.module !== undefined && a.module.result.sha256 === b.module?.result.sha256;
}

/**
 * The program and its libraries in breadth-first order, which is the order in which the loader searches them for a
 * symbol. Only the first library with each soname is loaded.
 */
export function loadOrder(program: LinkedFile, dependencies: Dependencies): LinkedFile[] {
  const loaded = new Set([program]);
  const sonames = new Set<string | undefined>();
  for (const file of loaded) {
    for (const library of dependencies(file)) {
      if (library.soname === undefined || !sonames.has(library.soname)) loaded.add(library);
      sonames.add(library.soname);
    }
  }
  return [...loaded];
}

/**
 * The order in which the files' constructors run: the reverse of the load order, except that a file's dependencies run
 * before it. This is a depth-first post-order traversal that starts from the last file loaded.
 */
export function constructorOrder(loaded: readonly LinkedFile[], dependencies: Dependencies): LinkedFile[] {
  const unvisited = new Set(loaded);
  const initialised: LinkedFile[] = [];
  const stack = [...loaded];
  for (let file = stack.at(-1); file; file = stack.at(-1)) {
    unvisited.delete(file);
    const library = dependencies(file).find((candidate) => unvisited.has(candidate));
    if (library) stack.push(library);
    else initialised.push(...stack.splice(-1));
  }
  return [...new Set(initialised)];
}
