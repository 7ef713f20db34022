// Looks up an absolute path that a config states. A file that is not there is missing at run time too, but only if the
// tree is the part of the target that would hold it. A folder such as an installation prefix is not the target's root,
// and shows that by having no folder at all on the way to the file.
import { posix } from "node:path";
import type { FileTree, TreeFile } from "../../walk/tree/file-tree.ts";

export type Stated =
  | { readonly kind: "file"; readonly tree: FileTree; readonly file: TreeFile }
  | { readonly kind: "folder"; readonly tree: FileTree; readonly path: string }
  | { readonly kind: "missing" | "outside" };

const PATH_MAX = 4096;

/** On Windows a path may start with a drive. No tree shows drives, so such a path is always `outside`. */
export function isAbsolute(path: string): boolean {
  return /^(\/|[a-z]:[\\/])/i.test(path);
}

/** The answer of the first tree that has one. */
export function lookUpStated(trees: readonly FileTree[], path: string): Stated {
  if (path.length >= PATH_MAX) return { kind: "missing" };
  for (const tree of path.startsWith("/") ? trees : []) {
    const found = tree.lookUpStated(path);
    if (found.kind === "file" || found.kind === "folder") return { ...found, tree };
    if (found.kind !== "outside" && tree.scope !== "package" && hasFolderOnWay(tree, path)) return { kind: "missing" };
  }
  return { kind: "outside" };
}

function hasFolderOnWay(tree: FileTree, path: string): boolean {
  for (let folder = posix.dirname(path); /[^/]/.test(folder); folder = posix.dirname(folder)) {
    if (tree.lookUpStated(folder).kind === "folder") return true;
  }
  return false;
}
