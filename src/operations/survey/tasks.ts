// Cuts the inputs into tasks, one for each file on disk. A task is plain data, so that any thread can do it.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Input } from "../../api/options.ts";
import type { Problem } from "../../api/result.ts";
import { nameIn } from "../../io/paths.ts";
import { SCHEMES } from "../../schemes/index.ts";
import { type Listed, listFolder } from "../../walk/folders.ts";
import { isFolder } from "../../walk/index.ts";
import { neighboursIn } from "../../walk/neighbours.ts";

export type Task = { readonly neighbours: readonly Uint8Array[] } & (
  | { readonly kind: "named"; readonly input: Input }
  /** Of a folder. Paths are bytes, as in its listing. */
  | { readonly kind: "file" | "skipped"; readonly path: Uint8Array }
  /** The blobs of an image that is a folder. A binary's companion may be in another. */
  | { readonly kind: "layers"; readonly paths: readonly Uint8Array[] }
  | { readonly kind: "problem"; readonly problem: Problem }
);

const BLOB = /blobs[/\\]sha\d+[/\\][0-9a-f]+$/;

export function isCompanionName(name: string): boolean {
  return SCHEMES.some(({ companions }) => companions?.isNamed(name));
}

/** Each input is a tree of its own, but a companion that is named goes with them all. */
export function* tasksOf(inputs: readonly Input[]): Generator<Task> {
  const paths = inputs.filter((input) => typeof input === "string");
  const named = paths.filter((path) => isCompanionName(nameIn(path))).map((path) => Buffer.from(path));
  const byFolder = new Map<string, Buffer[]>();
  for (const input of inputs) {
    if (typeof input !== "string") {
      yield { kind: "named", input, neighbours: named };
    } else if (isFolder(input)) {
      yield* tasksBelow(input, [...companionsBelow(input), ...named]);
    } else {
      const folder = dirname(input);
      const neighbours = byFolder.get(folder) ?? [...companionsIn(folder), ...named];
      byFolder.set(folder, neighbours);
      yield { kind: "named", input, neighbours };
    }
  }
}

function* tasksBelow(folder: string, neighbours: readonly Buffer[]): Generator<Task> {
  const blobs: Buffer[] = [];
  let image: string | undefined;
  for (const listed of listFolder(Buffer.from(folder))) {
    const ownImage = listed.kind === "file" ? imageOf(String(listed.path)) : undefined;
    if (image !== undefined && ownImage !== image) yield { kind: "layers", paths: blobs.splice(0), neighbours };
    image = ownImage;
    if (image === undefined) yield taskOf(listed, neighbours);
    else blobs.push(listed.path);
  }
  if (image !== undefined) yield { kind: "layers", paths: blobs, neighbours };
}

/** The OCI image of which a file is a blob. */
function imageOf(path: string): string | undefined {
  if (!BLOB.test(path)) return undefined;
  const folder = dirname(dirname(dirname(path)));
  return existsSync(join(folder, "oci-layout")) ? folder : undefined;
}

function* companionsBelow(folder: string): Generator<Buffer> {
  for (const { kind, path } of listFolder(Buffer.from(folder))) {
    if (kind === "file" && isCompanionName(nameIn(String(path)))) yield path;
  }
}

/** Never in a folder above, which could be this machine's own. */
function companionsIn(folder: string): Buffer[] {
  const subfolders = SCHEMES.flatMap(({ companions }) => companions?.folders ?? []);
  return neighboursIn(folder, subfolders, isCompanionName).map((path) => Buffer.from(path));
}

function taskOf(listed: Listed, neighbours: readonly Buffer[]): Task {
  if (listed.kind !== "problem") return { neighbours, ...listed };
  const { code, message } = listed.error;
  return { kind: "problem", problem: { path: String(listed.path), code, message }, neighbours };
}
