// A folder on this machine as a file tree. Folders are listed only when a lookup passes through them.
//
// Every name is looked up in its folder's listing, and no link is left to the operating system to follow. So a lookup
// never leaves the tree, is case-sensitive on any host as it is on Linux, and works for names that are not UTF-8.
import { type Dirent, lstatSync, readdirSync, readlinkSync, realpathSync, type Stats } from "node:fs";
import { basename, resolve, sep } from "node:path";
import { IncoreError } from "../../api/errors.ts";
import { systemCause } from "../../io/causes.ts";
import { openFile } from "../../io/read-file.ts";
import { folderPrefix } from "../folders.ts";
import { FileTree, type TreeOptions, type TreePath } from "./file-tree.ts";
import type { FileNode, FolderNode, TreeNode } from "./nodes.ts";

/** A walk looks up files near the one that it is at, so a few listings serve nearly every lookup. */
const MAX_CACHED_LISTINGS = 64;

type FolderListing = ReadonlyMap<string, Dirent<Buffer>>;

/** The tree whose root is `folder`. */
export function folderTree(folder: string, options: Partial<TreeOptions> = {}): FileTree {
  return diskTree(String(folderPrefix(Buffer.from(folder))), { scope: "system", ...options });
}

/**
 * Where a file lies that was named by itself. Its tree is never more than its folder, which may be this machine's own.
 */
export function besideFile(path: string): TreePath {
  const name = basename(path);
  const tree = diskTree(path.slice(0, path.lastIndexOf(name)), { scope: "single-file", searchOnly: [""] });
  return { tree, path: `/${name}` };
}

/** `prefix` ends in a separator, or is empty for the current folder. */
function diskTree(prefix: string, options: TreeOptions): FileTree {
  const root = resolve(prefix);
  const hostPaths = [root, unlessRefused(() => realpathSync(root)) ?? root].map((path) => path.replaceAll(sep, "/"));
  return new FileTree(new DiskFolder(Buffer.from(prefix), new Map()), { diskPrefix: prefix, hostPaths, ...options });
}

class DiskFolder implements FolderNode {
  readonly kind = "folder";
  readonly #prefix: Buffer;
  readonly #cache: Map<string, FolderListing | undefined>;

  constructor(prefix: Buffer, cache: Map<string, FolderListing | undefined>) {
    this.#prefix = prefix;
    this.#cache = cache;
  }

  *entries(): Generator<[string, TreeNode]> {
    for (const name of this.names()) {
      const node = this.child(name);
      if (node) yield [name, node];
    }
  }

  names(): Iterable<string> {
    return this.#listing()?.keys() ?? [];
  }

  child(name: string): TreeNode | undefined {
    const listing = this.#listing();
    const entry = listing?.get(name);
    // A folder may let its files be opened, though it cannot be listed. On Windows, `\` would make a path of the name.
    if (listing ? !entry : name.includes(sep)) return undefined;
    const path = Buffer.concat([this.#prefix, entry?.name ?? Buffer.from(name)]);
    // A listing on Windows calls every reparse point a link, and OneDrive's files are such points too.
    const type = entry && !entry.isSymbolicLink() ? entry : unlessRefused(() => lstatSync(path));
    return type && this.#nodeOf(path, type);
  }

  #nodeOf(path: Buffer, type: Dirent<Buffer> | Stats): TreeNode {
    if (type.isDirectory()) return new DiskFolder(folderPrefix(path), this.#cache);
    if (type.isFile()) return diskFile(path);
    const target = type.isSymbolicLink() ? unlessRefused(() => readlinkSync(path)) : undefined;
    return target === undefined ? { kind: "special" } : { kind: "symlink", target: target.replaceAll(sep, "/") };
  }

  #listing(): FolderListing | undefined {
    const key = this.#prefix.toString("latin1");
    if (!this.#cache.has(key)) {
      if (this.#cache.size === MAX_CACHED_LISTINGS) this.#cache.clear();
      const folder = key === "" ? "." : this.#prefix;
      const entries = unlessRefused(() => readdirSync(folder, { withFileTypes: true, encoding: "buffer" }));
      const named = (entries as unknown as Dirent<Buffer>[] | undefined)?.map((it) => [String(it.name), it] as const);
      this.#cache.set(key, named && new Map(named));
    }
    return this.#cache.get(key);
  }
}

/** `path` is opened as it is, so the caller must know that it holds no link that leaves the tree. */
export function diskFile(path: Buffer): FileNode {
  return {
    kind: "file",
    shownPath: String(path),
    open: () => unlessRefused(() => openFile(path)),
    inode() {
      const stats = unlessRefused(() => lstatSync(path, { bigint: true }));
      // Some of Windows' network and virtual drives give every file the number 0.
      return stats && stats.nlink > 1n && stats.ino !== 0n ? `${stats.dev}:${stats.ino}` : undefined;
    },
  };
}

function unlessRefused<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch (error) {
    if (error instanceof IncoreError || systemCause(error) !== undefined) return undefined;
    throw error;
  }
}
