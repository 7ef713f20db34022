// The file tree that an archive would leave if it were extracted in a chroot, alone or as a layer over others.
//
// Entries are applied in order. A later one replaces an earlier one of the same path, except that two folders merge.
// Links on the way to an entry are followed, so `lib/x` lands in `usr/lib` where `lib` is a link to that.
//
// A layer of a container image also deletes from the layers below it (OCI Image Format, "Whiteouts"): `.wh.NAME`
// deletes NAME, and `.wh..wh..opq` deletes all that its folder held. Neither touches what the same layer adds, wherever
// it stands.
import type { BareEntry } from "../container.ts";
import { type ArchiveListing, type FileRun, type ListingEntry, Member, splitPath } from "./members.ts";
import { type FolderNode, followPath, type TreeNode } from "./nodes.ts";

const WHITEOUT_PREFIX = ".wh.";
const OPAQUE_WHITEOUT = ".wh..wh..opq";

/** The trees of successive layers share the folders that a layer leaves alone, so only `writer` may change this one. */
export class ExtractedFolder implements FolderNode {
  readonly kind = "folder";
  readonly writer: object;
  readonly #children: Map<string, TreeNode>;
  /** Files that came after all of `#children`, and have not been looked at. */
  readonly #runs: FileRun[];

  constructor(writer: object, copyOf?: ExtractedFolder) {
    this.writer = writer;
    this.#children = new Map(copyOf ? copyOf.#children : []);
    this.#runs = copyOf ? [...copyOf.#runs] : [];
  }

  get children(): Map<string, TreeNode> {
    return withFiles(this.#children, this.#runs.splice(0), true);
  }

  addFiles(run: FileRun): void {
    this.#runs.push(run);
  }

  child(name: string): TreeNode | undefined {
    return this.children.get(name);
  }

  names(): Iterable<string> {
    return this.children.keys();
  }

  entries(): Iterable<[string, TreeNode]> {
    return withFiles(new Map(this.#children), this.#runs, false);
  }
}

function withFiles(
  children: Map<string, TreeNode>,
  runs: readonly FileRun[],
  remember: boolean,
): Map<string, TreeNode> {
  for (const run of runs) {
    for (const member of run.members(remember)) children.set(member.name?.slice(run.folder.length) ?? "", member);
  }
  return children;
}

export function extractArchive({ entries }: ArchiveListing): ExtractedFolder {
  const extraction = new Extraction(undefined);
  for (const entry of entries) extraction.add(entry);
  return extraction.root;
}

/** `lower` stays as it is. */
export function extractLayer({ entries }: ArchiveListing, lower: ExtractedFolder | undefined): ExtractedFolder {
  const extraction = new Extraction(lower);
  const nameOf = (entry: ListingEntry) => (entry.kind === "files" ? "" : (entry.name ?? ""));
  const whiteouts = new Set(entries.filter((entry) => splitPath(nameOf(entry)).name.startsWith(WHITEOUT_PREFIX)));
  if (whiteouts.size > 0) {
    // A folder may replace a link of a lower layer. Its whiteouts must then not reach through that link.
    for (const entry of entries) if (entry.kind === "folder" && !whiteouts.has(entry)) extraction.add(entry);
    for (const entry of whiteouts) extraction.whiteOut(nameOf(entry));
  }
  for (const entry of entries) if (!whiteouts.has(entry)) extraction.add(entry);
  return extraction.root;
}

/** Whether a name has a meaning of its own here, so that it must be an entry by itself and not part of a `FileRun`. */
export function isSpecialName(name: string): boolean {
  return name === "" || name === "." || name === ".." || name.startsWith(WHITEOUT_PREFIX);
}

class Extraction {
  readonly root: ExtractedFolder;

  constructor(lower: ExtractedFolder | undefined) {
    this.root = new ExtractedFolder(this, lower);
  }

  add(entry: ListingEntry): void {
    if (entry.kind === "files") {
      this.#writableFolder(entry.folder)?.addFiles(entry);
      return;
    }
    const { folder, name } = splitPath(entry.name ?? "");
    if (name === "" || name === "." || name === "..") return;
    const node = this.#nodeFor(entry);
    const parent = this.#writableFolder(folder);
    if (node.kind !== "folder" || parent?.child(name)?.kind !== "folder") parent?.children.set(name, node);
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
