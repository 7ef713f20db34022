// The file tree that an archive would leave if it were extracted in a chroot, alone or as a layer over others.
//
// Entries are applied in order. A later one replaces an earlier one of the same path, except that two folders merge.
// Links on the way to an entry are followed, so `lib/x` lands in `usr/lib` where `lib` is a link to that.
//
// A layer of a container image also deletes from the layers below it (OCI Image Format, "Whiteouts"): `.wh.NAME` deletes
// NAME, and `.wh..wh..opq` deletes all that its folder held. Neither touches what the same layer adds, wherever it stands.
import type { BareEntry } from "../container.ts";
import { type ArchiveListing, Member } from "./members.ts";
import { type FolderNode, followPath, type TreeNode } from "./nodes.ts";

const WHITEOUT_PREFIX = ".wh.";
const OPAQUE_WHITEOUT = ".wh..wh..opq";

/** The trees of successive layers share the folders that a layer leaves alone, so only `writer` may change this one. */
export class ExtractedFolder implements FolderNode {
  readonly kind = "folder";
  readonly writer: object;
  readonly children: Map<string, TreeNode>;

  constructor(writer: object, copyOf?: ExtractedFolder) {
    this.writer = writer;
    this.children = new Map(copyOf?.children);
  }

  child(name: string): TreeNode | undefined {
    return this.children.get(name);
  }

  names(): Iterable<string> {
    return this.children.keys();
  }
}

export function extractArchive({ entries }: ArchiveListing): ExtractedFolder {
  const extraction = new Extraction(undefined);
  for (const entry of entries) extraction.add(entry);
  return extraction.root;
}

/** `lower` stays as it is. */
export function extractLayer({ entries }: ArchiveListing, lower: ExtractedFolder | undefined): ExtractedFolder {
  const extraction = new Extraction(lower);
  const whiteouts = new Set(entries.filter(({ name = "" }) => splitPath(name).name.startsWith(WHITEOUT_PREFIX)));
  if (whiteouts.size > 0) {
    // A folder may replace a link of a lower layer. Its whiteouts must then not reach through that link.
    for (const entry of entries) if (entry.kind === "folder" && !whiteouts.has(entry)) extraction.add(entry);
    for (const { name = "" } of whiteouts) extraction.whiteOut(name);
  }
  for (const entry of entries) if (!whiteouts.has(entry)) extraction.add(entry);
  return extraction.root;
}

/** The folder and the last name of a path as an archive spells it, such as `./usr/lib/`. */
export function splitPath(path: string): { folder: string; name: string } {
  let end = path.length;
  while (path[end - 1] === "/") end--;
  const start = path.lastIndexOf("/", end - 1) + 1;
  return { folder: path.slice(0, start), name: path.slice(start, end) };
}

class Extraction {
  readonly root: ExtractedFolder;

  constructor(lower: ExtractedFolder | undefined) {
    this.root = new ExtractedFolder(this, lower);
  }

  add(entry: Member | BareEntry): void {
    const { folder, name } = splitPath(entry.name ?? "");
    if (name === "" || name === "." || name === "..") return;
    const node = this.#nodeFor(entry);
    const children = this.#writableFolder(folder)?.children;
    if (node.kind !== "folder" || children?.get(name)?.kind !== "folder") children?.set(name, node);
  }

  whiteOut(path: string): void {
    const { folder, name } = splitPath(path);
    if (followPath(this.root, folder)?.node?.kind !== "folder") return;
    const children = this.#writableFolder(folder)?.children;
    if (name === OPAQUE_WHITEOUT) children?.clear();
    else children?.delete(name.slice(WHITEOUT_PREFIX.length));
  }

  #nodeFor(entry: Member | BareEntry): TreeNode {
    if (entry.kind === "file" || entry.kind === "symlink") return entry;
    if (entry.kind === "folder") return new ExtractedFolder(this);
    return (entry.kind === "hardlink" && this.#linkedNode(entry.target)) || { kind: "special" };
  }

  /** As with link(2), a hard link to a symbolic link is another symbolic link. */
  #linkedNode(target: string): TreeNode | undefined {
    const { folder, name } = splitPath(target);
    const parent = followPath(this.root, folder)?.node;
    const node = parent?.kind === "folder" ? parent.child(name) : undefined;
    if (node instanceof Member) node.isHardLinked = true;
    return node?.kind === "folder" ? undefined : node;
  }

  /** Makes the folders that are missing on the way, and copies those of lower layers. Undefined for a loop of links. */
  #writableFolder(path: string): ExtractedFolder | undefined {
    const resolved = followPath(this.root, path);
    if (!resolved) return undefined;
    let folder = this.root;
    for (const name of resolved.names) {
      const child = folder.child(name);
      const existing = child instanceof ExtractedFolder ? child : undefined;
      const writable = existing?.writer === this ? existing : new ExtractedFolder(this, existing);
      folder.children.set(name, writable);
      folder = writable;
    }
    return folder;
  }
}
