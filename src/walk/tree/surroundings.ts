// The file trees in which a binary is judged. The cases:
// - A file on disk has the tree of the folder that was given, or that of its own folder if it was named itself.
// - A member of a plain archive has the tree that extracting that archive would leave.
// - A member of a container image's layer has a tree for each image that uses the layer: see layers.ts.
// - The one file inside a compressed stream has no files around it.
import { posix } from "node:path";
import { extractArchive } from "./extraction.ts";
import { alone, FileTree, type TreeFile, type TreePath } from "./file-tree.ts";
import { type ImageLayout, INDEX_NAMES, readImageLayout } from "./image-manifests.ts";
import { type LayerStack, LayerTrees, type View, viewIn } from "./layers.ts";
import { type ArchiveListing, Member, splitPath } from "./members.ts";

export interface Surroundings {
  /** At least one. */
  views(): Iterable<View>;
  /** Set if the member is in a layer, but no manifest gives the order of the layers. */
  readonly unknownOrder?: { readonly cause: string; ownLayer(): View };
  /** Files of such a name in the other archives of the same file on disk, layers excepted. */
  elsewhere(pattern: RegExp): TreePath[];
}

/** How the tools that write images name a layer: by its digest, or `layer.tar` in a folder of its own. */
const LAYER_NAME = /(^|[/\\])([0-9a-f]{64,128}(\.tar(\.\w+)?)?|[^/\\]+[/\\]layer\.tar)$/;
/** A layer lies at most two folders below its image's root, as in `blobs/sha256/`. */
const MAX_LAYER_DEPTH = 2;
/** The metadata file of Alpine's and Arch's packages, which are plain tar files otherwise. */
const PACKAGE_INFO = ".PKGINFO";

export function hasLayerName(path: string): boolean {
  return LAYER_NAME.test(path);
}

/** Whether the member, or an archive that holds it, lies directly in a file with the name of a layer. */
export function mayBeInLayer({ archive }: Member): boolean {
  return archive !== undefined && (hasLayerName(archive.file.name ?? "") || mayBeInLayer(archive.file));
}

export class TreeBuilder {
  readonly #listings: ReadonlyMap<Member, ArchiveListing>;
  readonly #places: ReadonlyMap<Member, TreePath>;
  readonly #extracted = new Map<ArchiveListing, FileTree>();
  readonly #layouts = new Map<FileTree, Map<string, ImageLayout>>();
  readonly #layers = new LayerTrees();

  /** `places` are those of the files on disk. */
  constructor(listings: ReadonlyMap<Member, ArchiveListing>, places: ReadonlyMap<Member, TreePath>) {
    this.#listings = listings;
    this.#places = places;
  }

  /** More manifests may be readable now than were before. */
  forgetManifests(): void {
    this.#layouts.clear();
  }

  surroundingsOf(member: Member): Surroundings {
    const { archive } = member;
    if (!archive || member.name === undefined) {
      const { tree, path } = this.#placeOf(member);
      return { views: () => [{ tree, paths: [path] }], elsewhere: () => [] };
    }
    return (
      this.#inLayer(member, archive) ?? {
        views: () => [viewIn(this.#treeOf(archive), member)],
        elsewhere: (pattern) => this.#findOutside(archive, pattern),
      }
    );
  }

  /** Undefined if the archive is not a layer. */
  #inLayer(member: Member, layer: ArchiveListing): Surroundings | undefined {
    const layout = this.#layoutAround(this.#placeOf(layer.file));
    const stacks = (layout?.images ?? [])
      .map(
        ({ label, layers }): LayerStack => ({ label, layers: layers.flatMap((file) => this.#listingOf(file) ?? []) }),
      )
      .filter(({ layers }) => layers.includes(layer));
    if (stacks.length > 0) {
      const trees = this.#layers;
      return {
        *views() {
          for (const stack of stacks) yield trees.viewInStack(member, layer, stack);
        },
        elsewhere: () => [],
      };
    }
    if (!this.#hasLayerName(layer)) return undefined;
    const others = [...this.#listings.values()].filter(
      (other) => other !== layer && other.file.archive === layer.file.archive && this.#hasLayerName(other),
    );
    if (others.length === 0 && !layout?.faults.length) return undefined;
    const cause = layout ? (layout.faults[0] ?? "no manifest lists this layer") : "the image has no manifest";
    return {
      views: () => this.#layers.viewsInAnyOrder(member, layer, others),
      unknownOrder: { cause, ownLayer: () => this.#layers.viewOfLayerAlone(member, layer) },
      elsewhere: () => [],
    };
  }

  #hasLayerName({ file }: ArchiveListing): boolean {
    return hasLayerName(file.name ?? "");
  }

  /** Where a file or member lies in its own folder or archive, with no regard to layers. */
  #placeOf(member: Member): TreePath {
    const { archive, name } = member;
    if (archive && name !== undefined) return { tree: this.#treeOf(archive), path: posix.join("/", name) };
    return this.#places.get(member) ?? alone("");
  }

  #treeOf(listing: ArchiveListing): FileTree {
    const known = this.#extracted.get(listing);
    if (known) return known;
    const root = extractArchive(listing);
    const tree = new FileTree(root, { scope: listing.isPackage || root.child(PACKAGE_INFO) ? "package" : "system" });
    this.#extracted.set(listing, tree);
    return tree;
  }

  /** The manifests of the container image that this file may be a layer of. */
  #layoutAround({ tree, path }: TreePath): ImageLayout | undefined {
    let root = path;
    for (let depth = 0; depth <= MAX_LAYER_DEPTH && root !== ""; depth++) {
      root = root.slice(0, root.lastIndexOf("/"));
      if (!Object.values(INDEX_NAMES).some((name) => tree.file(`${root}/${name}`))) continue;
      const layouts = this.#layouts.get(tree) ?? new Map<string, ImageLayout>();
      const layout = layouts.get(root) ?? this.#readLayout(tree, root);
      this.#layouts.set(tree, layouts.set(root, layout));
      return layout;
    }
    return undefined;
  }

  /** A layer that could not be read to its end may hide or bring any file, so its image cannot be put together. */
  #readLayout(tree: FileTree, root: string): ImageLayout {
    const { images, faults } = readImageLayout(tree, root);
    const isDamaged = (layer: TreeFile) => this.#listingOf(layer)?.isDamaged;
    const damaged = images.flatMap(({ layers }) => layers.filter(isDamaged));
    return {
      images: images.filter(({ layers }) => !layers.some(isDamaged)),
      faults: [...faults, ...damaged.map(({ shownPath }) => `the layer ${shownPath} cannot be read`)],
    };
  }

  /** Undefined for a layer that is empty, which is nothing but the end blocks of a tar file. */
  #listingOf({ node, path }: TreeFile): ArchiveListing | undefined {
    const member = node instanceof Member ? node : [...this.#places].find(([, place]) => place.path === path)?.[0];
    return member && this.#listings.get(member);
  }

  #findOutside(own: ArchiveListing, pattern: RegExp): TreePath[] {
    const holdsOne = ({ entries }: ArchiveListing) =>
      entries.some((entry) =>
        (entry.kind === "files" ? entry.names() : [splitPath(entry.name ?? "").name]).some((name) =>
          pattern.test(name),
        ),
      );
    return [...this.#listings.values()]
      .filter((listing) => listing !== own && !this.#hasLayerName(listing) && holdsOne(listing))
      .map((listing) => this.#treeOf(listing))
      .flatMap((tree) => tree.findByName(pattern).map((path) => ({ tree, path })));
  }
}
