// Walks from a path that the user gave to the binaries in it, through folders and nested containers. A member's path is
// `container!member`. An error in one file or member becomes a `problem` item, and the walk goes on.
import { existsSync, statSync } from "node:fs";
import type { Image } from "../../formats/image.ts";
import type { Slice } from "../../formats/index.ts";
import { type ByteSource, bytesSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import type { Input } from "../api/options.ts";
import { readError } from "../io/causes.ts";
import { openFile, possibleContainers } from "../io/read-file.ts";
import { alreadyUnpacked, type ContainerEntry, NotOpened, type Unpacked } from "./container.ts";
import { type FolderEntry, listFolder } from "./folders.ts";
import { identify, sniff } from "./identify.ts";
import { Budget, BudgetSpent, LIMITS, tooDeep, WindowTooLarge } from "./limits.ts";
import { isWithin } from "./located.ts";
import type { UnopenedFormat } from "./unopened.ts";

/** One file or member. Its bytes can be read only until the next item is asked for. */
export type WalkItem = { readonly path: string } & (
  | {
      readonly kind: "binary";
      readonly file: ByteSource;
      readonly images: readonly Image[];
      /** The file on disk that it came from. It is `file` itself unless the binary is a member. */
      readonly outer: ByteSource;
      /** The static library that it is a member of. */
      readonly archive?: Archive | undefined;
    }
  /** `file` is there for a member that was asked for by name, and for a file on disk. */
  | { readonly kind: "other" | "skipped"; readonly file?: ByteSource }
  | { readonly kind: "unopened"; readonly unopened: UnopenedFormat; readonly file?: undefined }
  | { readonly kind: "problem"; readonly error: IncoreError }
  /** A universal static library, after all its members. */
  | { readonly kind: "universal"; readonly slices: readonly Slice[]; readonly outer: ByteSource }
);

export interface Archive {
  readonly path: string;
  readonly file: ByteSource;
}

/** Is given the contents of each member whose name is that of a sidecar, in every container that the walk enters. */
export interface SidecarCollector {
  wants(path: string): boolean;
  keep(path: string, file: ByteSource): void;
}

export interface WalkOptions {
  /** The paths of the members to go to, if not all are wanted. */
  readonly only?: readonly string[] | undefined;
  readonly collector?: SidecarCollector | undefined;
}

interface WalkState extends WalkOptions {
  readonly archive?: Archive | undefined;
  readonly outer: ByteSource;
  readonly budget: Budget;
}

export function nameOf(input: Input): string {
  return typeof input === "string" ? input : "(bytes)";
}

export async function* walk(input: Input, options: WalkOptions = {}): AsyncGenerator<WalkItem> {
  if (typeof input !== "string") {
    return yield* walkFile(nameOf(input), () => alreadyUnpacked(bytesSource(input)), options);
  }
  const outer = outerFileOf(input);
  if (outer !== undefined) return yield* walkMember(outer, input, options);
  if (!isFolder(input)) return yield* walkFile(input, () => openFile(input), options);
  for (const listed of listFolder(Buffer.from(input))) yield* walkListed(listed, options);
}

/** One line of a folder's listing. */
export async function* walkListed(listed: FolderEntry, options: WalkOptions): AsyncGenerator<WalkItem> {
  const path = String(listed.path);
  if (listed.kind === "file") yield* walkFile(path, () => openFile(listed.path), options);
  else if (listed.kind === "problem") yield { ...listed, path };
  else yield { kind: "skipped", path };
}

export function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

function outerFileOf(path: string): string | undefined {
  if (!path.includes("!") || existsSync(path)) return undefined;
  return possibleContainers(path).find((outer) => existsSync(outer) && !isFolder(outer));
}

async function* walkMember(outer: string, path: string, options: WalkOptions): AsyncGenerator<WalkItem> {
  let found = false;
  for await (const item of walkFile(outer, () => openFile(outer), { only: [path], ...options })) {
    const isEnclosing = item.kind !== "problem" && item.path.length < path.length;
    if (isEnclosing) continue;
    found = true;
    yield item;
  }
  if (found) return;
  yield {
    kind: "problem",
    path,
    error: new IncoreError("unreadable", `cannot read ${path}: ${outer} has no such member; check the path`),
  };
}

async function* walkFile(path: string, open: () => Unpacked, options: WalkOptions): AsyncGenerator<WalkItem> {
  let file: Unpacked | undefined;
  try {
    file = open();
    const state = { archive: undefined, outer: file.source, budget: new Budget(path, file.source.size), ...options };
    yield* walkSource(path, file.source, state, 0);
  } catch (error) {
    yield failed(path, error);
  } finally {
    file?.close();
  }
}

function failed(path: string, error: unknown): WalkItem {
  if (error instanceof NotOpened) return { kind: "unopened", path, unopened: error.unopened };
  return { kind: "problem", path, error: error instanceof WindowTooLarge ? error.at(path) : readError(path, error) };
}

async function* walkSource(path: string, file: ByteSource, state: WalkState, depth: number): AsyncGenerator<WalkItem> {
  const { contents, container, unopened } = identify(file, path);
  if (unopened) return yield { kind: "unopened", path, unopened };
  const isBinary = contents?.kind === "images";
  if (isBinary)
    yield { kind: "binary", path, file, images: contents.images, outer: state.outer, archive: state.archive };
  const entries =
    contents?.kind === "archive"
      ? archiveEntries(contents.members, state.budget)
      : (await container?.())?.(file, state.budget);
  if (!entries) {
    if (!isBinary) yield { kind: "other", path, file };
    return;
  }
  if (depth >= LIMITS.depth) throw tooDeep(path);
  const archive = contents?.kind === "archive" ? { path, file } : undefined;
  for await (const entry of entries) yield* walkEntry(path, entry, { ...state, archive }, depth + 1);
  if (contents?.kind === "archive" && contents.slices) {
    yield { kind: "universal", path, slices: contents.slices, outer: state.outer };
  }
}

async function* walkEntry(
  parent: string,
  entry: ContainerEntry,
  state: WalkState,
  depth: number,
): AsyncGenerator<WalkItem> {
  const path = entry.name === undefined ? parent : `${parent}!${entry.name.slice(0, LIMITS.name)}`;
  const { only, collector } = state;
  const isSelected = only?.some((goal) => isWithin(goal, path) || isWithin(path, goal)) ?? true;
  const isSidecar = !entry.isLink && (collector?.wants(path) ?? false);
  if (!isSelected && !isSidecar) return;
  let unpacked: Unpacked | undefined;
  try {
    let unopened: UnopenedFormat | undefined;
    unpacked = await entry.unpack((head, size) => {
      const seen = sniff(head, size, path);
      unopened = seen.unopened;
      return !unopened && (isSidecar || seen.isWanted || only?.includes(path) === true);
    });
    if (unpacked && isSidecar) collector?.keep(path, unpacked.source);
    if (!isSelected) return;
    if (unpacked) yield* walkSource(path, unpacked.source, state, depth);
    else yield unopened ? { kind: "unopened", path, unopened } : { kind: "other", path };
  } catch (error) {
    if (error instanceof BudgetSpent) throw error;
    yield failed(path, error);
  } finally {
    unpacked?.close();
  }
}

function* archiveEntries(
  members: Iterable<{ name: string; source: ByteSource }>,
  budget: Budget,
): Generator<ContainerEntry> {
  for (const { name, source } of members) {
    budget.addMembers(1);
    yield { name, unpack: async () => alreadyUnpacked(source) };
  }
}
