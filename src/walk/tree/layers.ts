// The trees in which a file of a container image's layer is judged.
//
// A file is judged in the tree of the highest layer in which it is still visible. For most files that is the
// container's own file system. A file that a later layer deletes or replaces is judged in the tree just below that
// layer, which is what an image built on the earlier layers would run. A layer that several images share has a tree in
// each.
//
// Without a manifest the order of the layers is not known. The file is then judged with its own layer on top, and again
// with each other layer on top, and the caller requires that all these agree.
import { type ExtractedFolder, extractLayer } from "./extraction.ts";
import { FileTree } from "./file-tree.ts";
import type { ArchiveListing, Member } from "./members.ts";

/** One image's layers, from the lowest up. */
export interface LayerStack {
  readonly label: string;
  readonly layers: readonly ArchiveListing[];
}

/** A tree that holds a member, and its names there. */
export interface View {
  readonly tree: FileTree;
  /** More than one if it has hard links. */
  readonly paths: readonly string[];
  /** The label of the container image. */
  readonly image?: string;
  /** The layer just above this tree, which deletes or replaces the member. */
  readonly hiddenBy?: string | undefined;
}

/** Each cached tree holds a node for every entry of its top layer. Past this many, the cache starts anew. */
const MAX_CACHED_ENTRIES = 1_500_000;

/** The names under which a tree holds this very member. */
export function pathsOf(member: Member, tree: FileTree): readonly string[] {
  if (member.isHardLinked) return tree.hardLinksOf(member);
  const file = tree.file(member.name ?? "");
  return file?.node === member ? [file.path] : [];
}

/** A member that a later one of the same archive replaces is in no tree, and is judged as if it still had its name. */
export function viewIn(tree: FileTree, member: Member): View {
  const paths = pathsOf(member, tree);
  return { tree, paths: paths.length > 0 ? paths : [`/${member.name ?? ""}`] };
}

/** A layer over the ones below it. The lowest has no `root` below it. */
class Level {
  readonly root: ExtractedFolder | undefined;
  readonly above = new Map<ArchiveListing, Level>();
  #tree: FileTree | undefined;

  constructor(root?: ExtractedFolder) {
    this.root = root;
  }

  get tree(): FileTree {
    if (!this.root) throw new Error("no layer was applied");
    this.#tree ??= new FileTree(this.root, { scope: "system" });
    return this.#tree;
  }
}

export class LayerTrees {
  #ground = new Level();
  #cachedEntries = 0;

  viewInStack(member: Member, layer: ArchiveListing, { label, layers }: LayerStack): View {
    // If one layer is applied twice, it is its last use that can be seen.
    const own = layers.lastIndexOf(layer);
    let level = this.#apply(layers.slice(0, own + 1));
    for (const upper of layers.slice(own + 1)) {
      const next = this.#apply([upper], level);
      const isHidden = pathsOf(member, next.tree).length === 0;
      if (isHidden) return { ...viewIn(level.tree, member), image: label, hiddenBy: upper.file.shownPath };
      level = next;
    }
    return { ...viewIn(level.tree, member), image: label };
  }

  viewOfLayerAlone(member: Member, layer: ArchiveListing): View {
    return viewIn(this.#apply([layer]).tree, member);
  }

  *viewsInAnyOrder(member: Member, layer: ArchiveListing, others: readonly ArchiveListing[]): Generator<View> {
    const ownOnTop = this.#apply([...others, layer]);
    yield viewIn(ownOnTop.tree, member);
    for (const other of others) {
      const { tree } = this.#apply([other], ownOnTop);
      if (pathsOf(member, tree).length > 0) yield viewIn(tree, member);
    }
  }

  #apply(layers: readonly ArchiveListing[], below = this.#ground): Level {
    let level = below;
    for (const layer of layers) {
      const next = level.above.get(layer) ?? new Level(extractLayer(layer, level.root));
      if (!level.above.has(layer)) this.#cachedEntries += layer.entries.length;
      level.above.set(layer, next);
      level = next;
    }
    if (this.#cachedEntries > MAX_CACHED_ENTRIES) [this.#ground, this.#cachedEntries] = [new Level(), 0];
    return level;
  }
}
