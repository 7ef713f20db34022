// Cuts the inputs into tasks, one for each file on disk. A task is plain data, so that any thread can do it.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Input } from "../../api/options.ts";
import type { Problem } from "../../api/result.ts";
import { baseNameOf } from "../../io/paths.ts";
import { SCHEMES } from "../../schemes/index.ts";
import { type FolderEntry, listFolder } from "../../walk/folders.ts";
import { isFolder } from "../../walk/index.ts";
import { sidecarsIn } from "../../walk/sidecars.ts";

export type Task = { readonly sidecars: readonly Uint8Array[] } & (
  | { readonly kind: "named"; readonly input: Input }
  /** Of a folder. Paths are bytes, as in its listing. */
  | { readonly kind: "file" | "skipped"; readonly path: Uint8Array }
  /** The blobs of a container image that is a folder. A binary's sidecar may be in another. */
  | { readonly kind: "layers"; readonly paths: readonly Uint8Array[] }
  | { readonly kind: "problem"; readonly problem: Problem }
);

const BLOB = /blobs[/\\]sha\d+[/\\][0-9a-f]+$/;

export function isSidecarName(name: string): boolean {
  return SCHEMES.some(({ sidecars }) => sidecars?.isNamed(name));
}

/** Each input is a tree of its own, but a sidecar that is named goes with them all. */
export function* tasksOf(inputs: readonly Input[]): Generator<Task> {
  const paths = inputs.filter((input) => typeof input === "string");
  const named = paths.filter((path) => isSidecarName(baseNameOf(path))).map((path) => Buffer.from(path));
  const byFolder = new Map<string, Buffer[]>();
  for (const input of inputs) {
    if (typeof input !== "string") {
      yield { kind: "named", input, sidecars: named };
    } else if (isFolder(input)) {
      yield* tasksBelow(input, [...sidecarsBelow(input), ...named]);
    } else {
      const folder = dirname(input);
      const sidecars = byFolder.get(folder) ?? [...sidecarsNear(folder), ...named];
      byFolder.set(folder, sidecars);
      yield { kind: "named", input, sidecars };
    }
  }
}

function* tasksBelow(folder: string, sidecars: readonly Buffer[]): Generator<Task> {
  const blobs: Buffer[] = [];
  let image: string | undefined;
  for (const listed of listFolder(Buffer.from(folder))) {
    const ownImage = listed.kind === "file" ? imageOf(String(listed.path)) : undefined;
    if (image !== undefined && ownImage !== image) yield { kind: "layers", paths: blobs.splice(0), sidecars };
    image = ownImage;
    if (image === undefined) yield taskOf(listed, sidecars);
    else blobs.push(listed.path);
  }
  if (image !== undefined) yield { kind: "layers", paths: blobs, sidecars };
}

/** The OCI image of which a file is a blob. */
function imageOf(path: string): string | undefined {
  if (!BLOB.test(path)) return undefined;
  const folder = dirname(dirname(dirname(path)));
  return existsSync(join(folder, "oci-layout")) ? folder : undefined;
}

function* sidecarsBelow(folder: string): Generator<Buffer> {
  for (const { kind, path } of listFolder(Buffer.from(folder))) {
    if (kind === "file" && isSidecarName(baseNameOf(String(path)))) yield path;
  }
}

/** Never in a folder above, which could be this machine's own. */
function sidecarsNear(folder: string): Buffer[] {
  const subfolders = SCHEMES.flatMap(({ sidecars }) => sidecars?.folders ?? []);
  return sidecarsIn(folder, subfolders, isSidecarName).map((path) => Buffer.from(path));
}

function taskOf(listed: FolderEntry, sidecars: readonly Buffer[]): Task {
  if (listed.kind !== "problem") return { sidecars, ...listed };
  const { code, message } = listed.error;
  return { kind: "problem", problem: { path: String(listed.path), code, message }, sidecars };
}
