// Which of the scanned files a program loads, and in what order.
//
// The real loader searches RPATH, RUNPATH and the system's folders, which cannot be reproduced for a tree or a package
// that is not installed. So each DT_NEEDED entry is matched by name against the scanned files of the same architecture,
// and the one nearest in the tree is taken. An entry with no match, or with two equally near, is left out.
import type { LinkedFile } from "./linked-file.ts";

/** The DT_NEEDED libraries of a file, in order, without those that were not found. */
export type Dependencies = (file: LinkedFile) => readonly LinkedFile[];

/** Between the components of a path. `!` separates a container from its member. */
const SEPARATOR = /[\\/!]/;

const baseName = (path: string) => path.split(SEPARATOR).at(-1);

/**
 * Libraries are indexed by DT_SONAME as well as by file name, since the name in DT_NEEDED is usually that of a symbolic
 * link, and a scan follows no links.
 */
export function dependenciesAmong(files: readonly LinkedFile[]): Dependencies {
  const byName = new Map<string, LinkedFile[]>();
  for (const file of files) {
    for (const name of new Set([file.soname ?? baseName(file.path), baseName(file.path)])) {
      const key = `${file.target} ${name}`;
      const candidates = byName.get(key) ?? [];
      candidates.push(file);
      byName.set(key, candidates);
    }
  }
  const cache = new Map<LinkedFile, LinkedFile[]>();
  return (file) => {
    const find = (name: string) => nearestLibrary(file, byName.get(`${file.target} ${baseName(name)}`) ?? []) ?? [];
    const found = cache.get(file) ?? file.needed.flatMap(find);
    cache.set(file, found);
    return found;
  };
}

/**
 * Of several libraries with the needed name, the one whose path shares the most leading folders with `file`. One in the
 * very same folder beats one in a subfolder. If different libraries tie, the result is undefined.
 */
function nearestLibrary(file: LinkedFile, candidates: readonly LinkedFile[]): LinkedFile | undefined {
  const folders = file.path.split(SEPARATOR).slice(0, -1);
  const ranked = candidates.map((library) => {
    const components = library.path.split(SEPARATOR);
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
