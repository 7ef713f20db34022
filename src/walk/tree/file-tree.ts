// The files around a binary, as its self-test would see them. Code that looks for a second file asks a FileTree, and
// cannot tell a folder from an archive or a container image. Paths are POSIX paths from the tree's own root.
import { posix, sep } from "node:path";
import { lazy } from "../../../formats/lazy.ts";
import type { ByteSource } from "../../../formats/source.ts";
import { IncoreError } from "../../api/errors.ts";
import { reading } from "../../io/read-file.ts";
import { EMPTY_FOLDER, type FileNode, type FolderNode, followPath, type TreeNode, withNode } from "./nodes.ts";

/**
 * How much of a running system the tree is, which decides what it means that a file is not in it.
 * - `system`: all of it, so the file is missing at run time too. A folder, an archive or a container image.
 * - `package`: one package, such as an rpm or a deb. Other packages may bring the file.
 * - `single-file`: the user named one file, and the tree is only the folder that it is in.
 */
export type Scope = "system" | "package" | "single-file";

/** `outside`: only in a `single-file` tree, for a path that leads out of the folder, and is therefore not followed. */
export type Lookup =
  | { readonly kind: "file"; readonly file: TreeFile }
  | { readonly kind: "folder"; readonly path: string }
  | { readonly kind: "missing" | "link-loop" | "outside" };

/** Where a binary lies. */
export interface TreePath {
  readonly tree: FileTree;
  readonly path: string;
}

/** A file that is read together with those around it. It need not be in `tree` itself, as when a link led to it. */
export interface FileInTree {
  readonly tree: FileTree;
  readonly file: TreeFile;
}

export interface TreeOptions {
  readonly scope: Scope;
  /** For a folder on disk: its path as it was named, ending in a separator. */
  readonly diskPrefix?: string;
  /** For a folder on disk: its absolute paths on this machine, as it was named and without links. */
  readonly hostPaths?: readonly string[];
  /** For a tree that is too large to search, or not all ours to search: the only folders that `findByName` looks in. */
  readonly searchOnly?: readonly string[];
}

/** The most that `readSmall` reads. A sidecar file has a few hundred bytes, and `ld.so.cache` some hundred thousand. */
export const MAX_SMALL_FILE = 4 * 1024 * 1024;

export class TreeFile {
  /** With no link in it, so two lookups found the same file if their paths are equal. */
  readonly path: string;
  readonly node: FileNode;

  constructor(path: string, node: FileNode) {
    this.path = path;
    this.node = node;
  }

  get shownPath(): string {
    return this.node.shownPath;
  }

  /** Undefined if it cannot be read. */
  use<T>(work: (source: ByteSource) => T): T | undefined {
    const opened = this.node.open();
    try {
      return opened && reading(this.shownPath, () => work(opened.source));
    } catch (error) {
      if (error instanceof IncoreError) return undefined;
      throw error;
    } finally {
      opened?.close();
    }
  }

  /** Undefined if it cannot be read, or is too large. */
  readSmall(): Buffer | undefined {
    return this.use((source) => (source.size <= MAX_SMALL_FILE ? source.read(0, source.size) : undefined));
  }
}

export class FileTree {
  readonly scope: Scope;
  readonly #root: FolderNode;
  readonly #options: TreeOptions;
  readonly #searches = new Map<RegExp, readonly string[]>();

  constructor(root: FolderNode, options: TreeOptions) {
    this.scope = options.scope;
    this.#root = root;
    this.#options = options;
  }

  /** Follows symbolic and hard links. */
  lookUp(path: string): Lookup {
    const resolved = followPath(this.#root, path);
    if (!resolved) return { kind: "link-loop" };
    if (resolved.reliedOnRoot && this.scope === "single-file") return { kind: "outside" };
    const { node, names } = resolved;
    const real = `/${names.join("/")}`;
    if (node?.kind === "file") return { kind: "file", file: new TreeFile(real, node) };
    return node?.kind === "folder" ? { kind: "folder", path: real } : { kind: "missing" };
  }

  file(path: string): TreeFile | undefined {
    const found = this.lookUp(path);
    return found.kind === "file" ? found.file : undefined;
  }

  /**
   * For an absolute path that a config file states. That is the path on the target, and so counts from the tree's root.
   * But a folder may also be verified where it is installed, and its files then state its place on this machine.
   * Such a path is taken too, if it leads into the tree.
   */
  lookUpStated(path: string): Lookup {
    const onTarget: Lookup = this.scope === "single-file" ? { kind: "outside" } : this.lookUp(path);
    if (onTarget.kind === "file" || onTarget.kind === "folder") return onTarget;
    const root = this.#options.hostPaths?.find((host) => `${path}/`.startsWith(posix.join(host, "/")));
    return root === undefined ? onTarget : this.lookUp(path.slice(root.length));
  }

  /**
   * For a folder on disk: where a file is or would be on this machine, with the links inside the tree followed.
   * Undefined if they loop, or lead out of a `single-file` tree.
   */
  diskPathOf(path: string): string | undefined {
    const { diskPrefix } = this.#options;
    const resolved = followPath(this.#root, path);
    const staysInside = resolved && !(resolved.reliedOnRoot && this.scope === "single-file");
    return diskPrefix !== undefined && staysInside ? diskPrefix + resolved.names.join(sep) : undefined;
  }

  /** For a folder on disk: the absolute path that a program on this machine would use. No link is followed. */
  hostPathOf(path: string): string | undefined {
    const [root] = this.#options.hostPaths ?? [];
    return root === undefined ? undefined : posix.join(root, path);
  }

  /** The tree as it would be once these files are written. Links on the way to each are followed. */
  withFiles(files: readonly { path: string; node: FileNode }[]): FileTree {
    let root = this.#root;
    for (const { path, node } of files) root = withNode(root, followPath(root, path)?.names ?? [], node);
    return new FileTree(root, this.#options);
  }

  /** The names in a folder, sorted. Empty if it is no folder. */
  list(folder: string): string[] {
    const node = this.lookUp(folder).kind === "folder" ? followPath(this.#root, folder)?.node : undefined;
    return node?.kind === "folder" ? [...node.names()].sort() : [];
  }

  /** The paths of the files and symbolic links with such a name, sorted. It searches once for each pattern object. */
  findByName(pattern: RegExp): readonly string[] {
    const found = this.#searches.get(pattern) ?? this.#search(pattern).sort();
    this.#searches.set(pattern, found);
    return found;
  }

  /** All the names of a file that has hard links, and nothing for any other. */
  hardLinksOf(node: FileNode): readonly string[] {
    const inode = node.inode();
    return (inode !== undefined && this.#hardLinks().get(inode)) || [];
  }

  #search(pattern: RegExp): string[] {
    const found: string[] = [];
    for (const [folder, name] of this.#searchable()) if (pattern.test(name)) found.push(`${folder}/${name}`);
    return found;
  }

  readonly #hardLinks = lazy(() => {
    const byInode = new Map<unknown, string[]>();
    for (const [folder, name, node] of this.#searchable()) {
      const inode = node.kind === "file" ? node.inode() : undefined;
      if (inode === undefined) continue;
      const paths = byInode.get(inode) ?? [];
      paths.push(`${folder}/${name}`);
      byInode.set(inode, paths);
    }
    return byInode;
  });

  /** Everything but folders, with the path of the folder that it is in. Links are not followed. */
  *#searchable(): Generator<[folder: string, name: string, node: TreeNode]> {
    const { searchOnly } = this.#options;
    const pending = (searchOnly ?? [""]).map((path) => ({ path, node: followPath(this.#root, path)?.node }));
    for (let folder = pending.pop(); folder; folder = pending.pop()) {
      if (folder.node?.kind !== "folder") continue;
      for (const [name, node] of folder.node.entries()) {
        if (node.kind !== "folder") yield [folder.path, name, node];
        else if (!searchOnly) pending.push({ path: `${folder.path}/${name}`, node });
      }
    }
  }
}

const EMPTY_TREE = new FileTree(EMPTY_FOLDER, { scope: "single-file" });

/** For a binary that has no files around it, such as bytes that the library was given. */
export function alone(name: string): TreePath {
  return { tree: EMPTY_TREE, path: `/${posix.basename(name)}` };
}
