// Which file the dynamic loader would open for a DT_NEEDED name.
//
// The order is that of ld.so(8): the search path in the file that asks, then /etc/ld.so.cache, then the default
// folders. LD_LIBRARY_PATH is not known from files. But an application that brings its own libraries is started so that
// they are found, so for a file outside the system's folders its own folder is tried before the cache.
import { posix } from "node:path";
import type { FileTree, TreeFile, TreePath } from "./file-tree.ts";

export interface Library {
  readonly file: TreeFile;
  /** The path by which it is opened, before links are followed. */
  readonly path: string;
  /** Whether the system's loader finds it unaided, so that `path` is the very text that `dladdr` gives for it. */
  readonly isInstalled: boolean;
}

export interface LibraryRequest {
  readonly from: TreePath;
  readonly name: string;
  /** DT_RUNPATH or DT_RPATH of the file that asks, split at its colons. */
  readonly searchPath: readonly string[];
  /** The loader passes over a library for another CPU. */
  fits(file: TreeFile): boolean;
}

export const LOADER_CACHE = "ld.so.cache";
const DEFAULT_FOLDERS = ["/lib64", "/usr/lib64", "/lib", "/usr/lib"];
/** With Debian's folder for each CPU, such as /usr/lib/aarch64-linux-gnu. */
const SYSTEM_FOLDER = /^(\/usr)?\/lib(32|64|x32)?(\/[^/]+-linux-[^/]+)?$/;

export function findLibrary({ from, name, searchPath, fits }: LibraryRequest): Library | undefined {
  const { tree } = from;
  const origin = posix.dirname(from.path);
  const first = (paths: readonly string[], isInstalled: boolean): Library | undefined => {
    for (const path of paths) {
      const file = tree.file(path);
      if (file && fits(file)) return { file, path, isInstalled };
    }
    return undefined;
  };
  if (name.includes("/"))
    return name.startsWith("/") && tree.scope !== "single-file" ? first([name], false) : undefined;

  const inFolders = (folders: readonly string[]) => folders.map((folder) => `${folder.replace(/\/+$/, "")}/${name}`);
  const beside = inFolders([origin]);
  if (tree.scope === "single-file") return first(beside, false);
  const stated = searchPath.map((folder) => folder.replace(/\$ORIGIN\b|\$\{ORIGIN\}/g, () => origin));
  return (
    first(inFolders(stated.filter((folder) => folder.startsWith("/"))), false) ??
    first(SYSTEM_FOLDER.test(origin) ? [] : beside, false) ??
    first([...cachedPaths(tree, name), ...inFolders(DEFAULT_FOLDERS)], true) ??
    first(beside, false)
  );
}

const cacheStrings = new WeakMap<FileTree, string[]>();

/** Every form of the cache ends in a table of C strings, which holds the path of each library. */
function cachedPaths(tree: FileTree, name: string): string[] {
  const strings = cacheStrings.get(tree) ?? tree.file(`/etc/${LOADER_CACHE}`)?.readSmall()?.toString().split("\0");
  if (strings) cacheStrings.set(tree, strings);
  return (strings ?? []).filter((path) => path.startsWith("/") && path.endsWith(`/${name}`));
}
