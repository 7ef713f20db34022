// Which layers make up each image in an OCI image layout, or in what `docker save` writes.
//
// An OCI layout's `index.json` points to manifests, perhaps through further indexes, and each manifest lists its layers
// from the lowest up. `docker save` has a `manifest.json` that lists the paths of each image's layers. Since Docker 25
// it writes both. An image for several platforms has a manifest for each, of which `docker save` may keep only some.
import type { FileTree, TreeFile } from "./file-tree.ts";

export interface ImageManifest {
  /** Its tag or platform, or else the path of the manifest. */
  readonly label: string;
  /** From the lowest up. */
  readonly layers: readonly TreeFile[];
}

export interface ImageLayout {
  readonly images: readonly ImageManifest[];
  /** Why a manifest could not be used. */
  readonly faults: readonly string[];
}

/** The files at the root of an image that lead to all others. */
export const INDEX_NAMES = { oci: "index.json", docker: "manifest.json" } as const;
const DIGEST = /^([a-z0-9]+):([0-9a-f]{32,})$/;
const TAG_ANNOTATION = "org.opencontainers.image.ref.name";
/** Far more than the platforms and tags of any real image. Each has its layers applied anew. */
const MAX_MANIFESTS = 1024;

/** A manifest that cannot be used. The others still can. */
class BadManifest extends Error {}

export function readImageLayout(tree: FileTree, root: string): ImageLayout {
  const reader = new LayoutReader(tree, root);
  const [oci, docker] = [tree.file(`${root}/${INDEX_NAMES.oci}`), tree.file(`${root}/${INDEX_NAMES.docker}`)];
  if (oci) reader.attempt(() => reader.readOci(oci, undefined));
  if (docker && reader.images.length === 0) reader.attempt(() => reader.readDocker(docker));
  return reader;
}

class LayoutReader implements ImageLayout {
  readonly images: ImageManifest[] = [];
  readonly faults: string[] = [];
  readonly #tree: FileTree;
  readonly #root: string;
  readonly #visited = new Set<string>();

  constructor(tree: FileTree, root: string) {
    this.#tree = tree;
    this.#root = root;
  }

  attempt(read: () => void): void {
    try {
      read();
    } catch (error) {
      if (!(error instanceof BadManifest)) throw error;
      this.faults.push(error.message);
    }
  }

  /**
   * An index has `manifests`, and a manifest has `layers`. Their media types are optional, and so are not asked for.
   */
  readOci(file: TreeFile, label: string | undefined): void {
    if (this.#visited.has(file.path)) return;
    if (this.#visited.add(file.path).size > MAX_MANIFESTS) {
      throw new BadManifest(`the image has more than ${MAX_MANIFESTS} manifests`);
    }
    const json = parse(file);
    if (field(json, "manifests") === undefined) {
      const layers = listIn(file, field(json, "layers")).map((layer) => this.#ociLayer(file, layer));
      this.images.push({ label: label ?? file.shownPath, layers });
      return;
    }
    for (const descriptor of listIn(file, field(json, "manifests"))) {
      this.attempt(() => {
        // The manifest of a platform that was not saved is absent, and that is no fault.
        const manifest = this.#tree.file(this.#blobPath(file, descriptor));
        if (manifest) this.readOci(manifest, labelOf(descriptor) ?? label);
      });
    }
  }

  readDocker(file: TreeFile): void {
    for (const image of listIn(file, parse(file)).slice(0, MAX_MANIFESTS)) {
      this.attempt(() => {
        const paths = listIn(file, field(image, "Layers"));
        const layers = paths.map((path) => this.#layer(file, `${this.#root}/${textOf(path)}`));
        const label = textOf(field(field(image, "RepoTags"), "0")) ?? textOf(field(image, "Config"));
        this.images.push({ label: label ?? file.shownPath, layers });
      });
    }
  }

  #ociLayer(manifest: TreeFile, descriptor: unknown): TreeFile {
    if (textOf(field(descriptor, "mediaType"))?.endsWith("+encrypted")) {
      throw new BadManifest(`${manifest.shownPath} has an encrypted layer`);
    }
    return this.#layer(manifest, this.#blobPath(manifest, descriptor));
  }

  #layer(manifest: TreeFile, path: string): TreeFile {
    const file = this.#tree.file(path);
    if (file) return file;
    throw new BadManifest(
      `${manifest.shownPath} lists the layer ${path.slice(this.#root.length + 1)}, which is missing`,
    );
  }

  #blobPath(file: TreeFile, descriptor: unknown): string {
    const [, algorithm, digits] = DIGEST.exec(textOf(field(descriptor, "digest")) ?? "") ?? [];
    if (!digits) throw new BadManifest(`${file.shownPath} has an entry without a valid digest`);
    return `${this.#root}/blobs/${algorithm}/${digits}`;
  }
}

function labelOf(descriptor: unknown): string | undefined {
  const platform = ["os", "architecture", "variant"].flatMap(
    (key) => textOf(field(field(descriptor, "platform"), key)) ?? [],
  );
  return platform.length > 0 ? platform.join("/") : textOf(field(field(descriptor, "annotations"), TAG_ANNOTATION));
}

function parse(file: TreeFile): unknown {
  const bytes = file.readSmall();
  if (!bytes) throw new BadManifest(`${file.shownPath} cannot be read`);
  try {
    return JSON.parse(bytes.toString());
  } catch {
    throw new BadManifest(`${file.shownPath} is not valid JSON`);
  }
}

function field(json: unknown, key: string): unknown {
  return typeof json === "object" && json !== null ? (json as Record<string, unknown>)[key] : undefined;
}

function textOf(json: unknown): string | undefined {
  return typeof json === "string" ? json : undefined;
}

function listIn(file: TreeFile, json: unknown): unknown[] {
  if (Array.isArray(json)) return json;
  throw new BadManifest(`${file.shownPath} lists neither layers nor manifests`);
}
