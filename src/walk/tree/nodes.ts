// What a file tree is made of, whether it is a folder on disk or an archive, and how a path is followed through it.
import { bytesSource } from "../../../formats/source.ts";
import { alreadyUnpacked, type Unpacked } from "../container.ts";

export interface FileNode {
  readonly kind: "file";
  /** The path by which reports call it. */
  readonly shownPath: string;
  /** Undefined if it cannot be read. For an archive's member, see `Catalog.settle`. */
  open(): Unpacked | undefined;
  /** A value that all the hard links of one file share. Undefined if it has only one name. */
  inode(): unknown;
}

export interface FolderNode {
  readonly kind: "folder";
  child(name: string): TreeNode | undefined;
  names(): Iterable<string>;
  /** For a search, which passes through every folder once. */
  entries(): Iterable<[name: string, node: TreeNode]>;
}

export interface SymlinkNode {
  readonly kind: "symlink";
  readonly target: string;
}

/** A `special` is a device, a pipe or a socket. It takes up a name, but has nothing to read. */
export type TreeNode = FileNode | FolderNode | SymlinkNode | { readonly kind: "special" };

export interface Resolved {
  /** The way from the root, with no link, `.` or `..` in it. */
  readonly names: readonly string[];
  /** Undefined if nothing is there. */
  readonly node: TreeNode | undefined;
  /** On the way, an absolute link was followed, or `..` was taken at the root. */
  readonly reliedOnRoot: boolean;
}

/** Linux's limit on the links in one path, MAXSYMLINKS. */
const MAX_LINKS = 40;

/**
 * Follows a path from the root as the kernel would in a chroot: an absolute link starts again at the root, and `..` at
 * the root stays there. So no path leads out of the tree. Undefined for a loop of links.
 */
export function followPath(root: FolderNode, path: string): Resolved | undefined {
  const pending = path.split("/").reverse();
  const names: string[] = [];
  const nodes: (TreeNode | undefined)[] = [];
  let links = 0;
  let reliedOnRoot = false;
  let isMissing = false;
  for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
    const parent = nodes.length === 0 ? root : nodes.at(-1);
    isMissing ||= parent?.kind !== "folder";
    if (name === "" || name === ".") continue;
    if (name === "..") {
      reliedOnRoot ||= names.pop() === undefined;
      nodes.pop();
      continue;
    }
    const node = parent?.kind === "folder" ? parent.child(name) : undefined;
    if (node?.kind !== "symlink") {
      names.push(name);
      nodes.push(node);
      continue;
    }
    if (++links > MAX_LINKS) return undefined;
    if (node.target.startsWith("/")) {
      reliedOnRoot = true;
      names.length = 0;
      nodes.length = 0;
    }
    pending.push(...node.target.split("/").reverse());
  }
  const last = nodes.length === 0 ? root : nodes.at(-1);
  return { names, node: isMissing ? undefined : last, reliedOnRoot };
}

export const EMPTY_FOLDER: FolderNode = { kind: "folder", child: () => undefined, names: () => [], entries: () => [] };

export function fileInMemory(shownPath: string, bytes: Buffer): FileNode {
  return { kind: "file", shownPath, open: () => alreadyUnpacked(bytesSource(bytes)), inode: () => undefined };
}

/** A folder that is like `folder`, but has `node` at the end of the way `names`. */
export function withNode(folder: FolderNode, [name, ...rest]: readonly string[], node: TreeNode): FolderNode {
  if (name === undefined) return folder;
  const old = folder.child(name);
  const replaced = rest.length === 0 ? node : withNode(old?.kind === "folder" ? old : EMPTY_FOLDER, rest, node);
  return {
    kind: "folder",
    child: (other) => (other === name ? replaced : folder.child(other)),
    names: () => new Set([...folder.names(), name]),
    entries: () => new Map(folder.entries()).set(name, replaced),
  };
}
