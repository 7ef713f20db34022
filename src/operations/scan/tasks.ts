// Cuts the inputs into tasks: one for each file on disk, and one for all the files of a container image that is a
// folder. A task is plain data, so that any thread can do it.
import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Input } from "../../api/options.ts";
import type { Problem } from "../../api/result.ts";
import { SIDECAR_NAMES } from "../../schemes/index.ts";
import { type FolderEntry, folderPrefix, listFolder } from "../../walk/folders.ts";
import { isFolder, outerFileOf } from "../../walk/index.ts";
import { INDEX_NAMES } from "../../walk/tree/image-manifests.ts";
import { hasLayerName } from "../../walk/tree/surroundings.ts";

/** A line of a folder's listing. Paths are bytes, as they are there. */
export type ListedFile =
  | { readonly kind: "file" | "skipped"; readonly path: Uint8Array }
  | { readonly kind: "problem"; readonly problem: Problem };

export type Task = {
  /** The inputs that are sidecar files. They may go with a binary of any other input. */
  readonly namedSidecars: readonly string[];
} & (
  | { readonly kind: "named"; readonly input: Input }
  /** Files below the folder `root`, whose tree they are in. */
  | { readonly kind: "listed"; readonly root: string; readonly files: readonly ListedFile[] }
  /** The member `input` of a layer, in the container image at `root`. The files around it may be in any layer. */
  | { readonly kind: "in-layer"; readonly input: string; readonly root: string; readonly files: readonly ListedFile[] }
);

/** Each input is a tree of its own. */
export function* tasksOf(inputs: readonly Input[]): Generator<Task> {
  const paths = inputs.filter((input) => typeof input === "string");
  const namedSidecars = paths.filter((path) => SIDECAR_NAMES.isSidecar(basename(path)));
  for (const input of inputs) {
    if (typeof input === "string" && isFolder(input)) {
      for (const files of groupsBelow(input)) yield { kind: "listed", root: input, files, namedSidecars };
      continue;
    }
    const outer = typeof input === "string" ? outerFileOf(input) : undefined;
    const root = outer && imageOf(outer);
    if (typeof input !== "string" || root === undefined) {
      yield { kind: "named", input, namedSidecars };
      continue;
    }
    const layers = [...listFolder(Buffer.from(root))].filter(({ path }) => hasLayerName(String(path)));
    yield { kind: "in-layer", input, root, files: layers.map(toListedFile), namedSidecars };
  }
}

/** From an image's first layer to the end of its folder, the files are one group. Each other file is its own. */
function* groupsBelow(folder: string): Generator<ListedFile[]> {
  const group: ListedFile[] = [];
  let imagePrefix: string | undefined;
  for (const listed of listFolder(Buffer.from(folder))) {
    const path = String(listed.path);
    if (imagePrefix !== undefined && !path.startsWith(imagePrefix)) {
      yield group.splice(0);
      imagePrefix = undefined;
    }
    const image = imagePrefix === undefined ? imageOf(path) : undefined;
    // The folder that was given may be a part of the image.
    if (image !== undefined) imagePrefix = image.length < folder.length ? "" : String(folderPrefix(Buffer.from(image)));
    if (imagePrefix === undefined) yield [toListedFile(listed)];
    else group.push(toListedFile(listed));
  }
  if (group.length > 0) yield group;
}

/** The folder of the container image of which a file is a layer or another blob. */
function imageOf(path: string): string | undefined {
  if (!hasLayerName(path)) return undefined;
  const isImage = (folder: string) => ["oci-layout", INDEX_NAMES.docker].some((name) => existsSync(join(folder, name)));
  const parent = dirname(path);
  const isOciBlob = basename(dirname(parent)) === "blobs";
  if (isOciBlob) return [dirname(dirname(parent))].find(isImage);
  return [basename(path) === "layer.tar" ? dirname(parent) : parent].find(isImage);
}

function toListedFile(listed: FolderEntry): ListedFile {
  if (listed.kind !== "problem") return listed;
  const { code, message } = listed.error;
  return { kind: "problem", problem: { path: String(listed.path), code, message } };
}
