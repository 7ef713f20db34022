// Walks one task, with each file on disk in its tree.
import { relative, sep } from "node:path";
import { type ErrorCode, IncoreError } from "../../api/errors.ts";
import type { Input } from "../../api/options.ts";
import {
  itemsOfMember,
  nameOf,
  outerFileOf,
  type WalkItem,
  type WalkOptions,
  walkFile,
  walkListed,
} from "../../walk/index.ts";
import { Catalog } from "../../walk/tree/catalog.ts";
import { besideFile, folderTree } from "../../walk/tree/disk.ts";
import { alone, type FileTree, type TreePath } from "../../walk/tree/file-tree.ts";
import { type ListedFile, type Task, tasksOf } from "./tasks.ts";

/** The trees of the folders that were given. Their tasks share them, and with them the listings and searches. */
export class FolderTrees {
  readonly #trees = new Map<string, FileTree>();

  placeOf(root: string, path: string): TreePath {
    const tree = this.#trees.get(root) ?? folderTree(root);
    this.#trees.set(root, tree);
    const below = path.startsWith(root) ? path.slice(root.length) : relative(root, path);
    return { tree, path: `/${below.replaceAll(sep, "/").replace(/^\/+/, "")}` };
  }
}

export function isNamedBy(task: Task, path: string): boolean {
  return task.kind !== "listed" && path === nameOf(task.input);
}

/** For a caller that wants only the walk's items, and looks up no other file. */
export async function* walkInput(input: Input): AsyncGenerator<WalkItem> {
  const trees = new FolderTrees();
  for (const task of tasksOf([input])) {
    const catalog = new Catalog({ isSidecar: () => false, mayBeChecked: () => false });
    try {
      yield* walkTask(task, catalog, trees);
    } finally {
      catalog.close();
    }
  }
}

export function walkTask(task: Task, catalog: Catalog, trees: FolderTrees): AsyncIterable<WalkItem> {
  if (task.kind === "listed") return walkFiles(task.root, task.files, trees, { catalog });
  if (task.kind === "in-layer") {
    // The layer is opened by the path that the user gave, so that its members have the paths that were asked for.
    const outer = outerFileOf(task.input) ?? task.input;
    const isOuter = (file: ListedFile) =>
      file.kind === "file" && relative(String(Buffer.from(file.path)), outer) === "";
    const files = [{ kind: "file", path: Buffer.from(outer) } as const, ...task.files.filter((file) => !isOuter(file))];
    return itemsOfMember(walkFiles(task.root, files, trees, { catalog, only: task.input }), task.input);
  }
  const { input } = task;
  if (typeof input !== "string") return walkFile(input, alone(nameOf(input)), { catalog });
  const outer = outerFileOf(input);
  if (outer === undefined) return walkFile(input, besideFile(input), { catalog });
  return itemsOfMember(walkFile(outer, besideFile(outer), { catalog, only: input }), input);
}

async function* walkFiles(
  root: string,
  files: readonly ListedFile[],
  trees: FolderTrees,
  options: WalkOptions,
): AsyncGenerator<WalkItem> {
  for (const file of files) {
    if (file.kind === "problem") {
      const { path, code, message } = file.problem;
      yield { kind: "problem", path, error: new IncoreError(code as ErrorCode, message) };
      continue;
    }
    const path = Buffer.from(file.path);
    yield* walkListed({ kind: file.kind, path }, trees.placeOf(root, String(path)), options);
  }
}
