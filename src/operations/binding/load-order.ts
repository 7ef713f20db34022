// Which of the files that were examined a program loads, and in what order.
import type { LinkedFile } from "./linked-file.ts";

/** The libraries that a file asks for, as far as they were examined. */
export type Dependencies = (file: LinkedFile) => readonly LinkedFile[];

const SEPARATOR = /[\\/!]/;

const lastName = (path: string) => path.split(SEPARATOR).at(-1);

/** A library is known by its soname, since that is mostly a link, and a walk follows none. */
export function dependenciesAmong(files: readonly LinkedFile[]): Dependencies {
  const byName = new Map<string, LinkedFile[]>();
  for (const file of files) {
    for (const name of new Set([file.soname ?? lastName(file.path), lastName(file.path)])) {
      const key = `${file.target} ${name}`;
      const namesakes = byName.get(key) ?? [];
      namesakes.push(file);
      byName.set(key, namesakes);
    }
  }
  const known = new Map<LinkedFile, LinkedFile[]>();
  return (file) => {
    const find = (name: string) => nearest(file, byName.get(`${file.target} ${lastName(name)}`) ?? []) ?? [];
    const found = known.get(file) ?? file.needed.flatMap(find);
    known.set(file, found);
    return found;
  };
}

/** The one that shares the most folders with `file`. Between equals there is no telling, and none is taken. */
function nearest(file: LinkedFile, namesakes: readonly LinkedFile[]): LinkedFile | undefined {
  const folders = file.path.split(SEPARATOR).slice(0, -1);
  const ranked = namesakes.map((library) => {
    const parts = library.path.split(SEPARATOR);
    const parting = folders.findIndex((folder, index) => folder !== parts[index]);
    if (parting >= 0) return { library, shared: parting };
    const isBeside = parts.length === folders.length + 1;
    return { library, shared: folders.length + (isBeside ? 1 : 0) };
  });
  const [first, ...rest] = ranked.sort((a, b) => b.shared - a.shared);
  const hasRival = rest.some(({ library, shared }) => shared === first?.shared && !areCopies(library, first.library));
  return hasRival ? undefined : first?.library;
}

/** A package may hold one library under each of its names. */
function areCopies(a: LinkedFile, b: LinkedFile): boolean {
  return a.module !== undefined && a.module.result.sha256 === b.module?.result.sha256;
}

/** Breadth first. Names are looked up in this order. */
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

/** Constructors run from the last file loaded to the first, but a file's libraries come before it. */
export function startOrder(loaded: readonly LinkedFile[], dependencies: Dependencies): LinkedFile[] {
  const waiting = new Set(loaded);
  const started: LinkedFile[] = [];
  const path = [...loaded];
  for (let file = path.at(-1); file; file = path.at(-1)) {
    waiting.delete(file);
    const library = dependencies(file).find((candidate) => waiting.has(candidate));
    if (library) path.push(library);
    else started.push(...path.splice(-1));
  }
  return [...new Set(started)];
}
