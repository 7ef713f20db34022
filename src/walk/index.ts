// From what the user named to the binaries in it: through folders and containers, nested too.
import { existsSync, statSync } from "node:fs";
import type { Image } from "../../formats/image.ts";
import type { Slice } from "../../formats/index.ts";
import { type ByteSource, bytesSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import type { Input } from "../api/options.ts";
import { readError } from "../io/causes.ts";
import { openFile, possibleContainers } from "../io/read-file.ts";
import { alreadyUnpacked, type Entry, NotOpened, type Unpacked } from "./container.ts";
import { type Listed, listFolder } from "./folders.ts";
import { glance, identify } from "./identify.ts";
import { Budget, BudgetSpent, LIMITS, tooDeep, WindowTooLarge } from "./limits.ts";
import { isWithin } from "./located.ts";
import type { Unopened } from "./unopened.ts";

/** A binary can be read until the next item is asked for. */
export type Item = { readonly path: string } & (
  | {
      readonly kind: "binary";
      readonly file: ByteSource;
      readonly images: readonly Image[];
      readonly outer: ByteSource;
      /** The static library that it is a member of. */
      readonly archive?: Archive | undefined;
    }
  /** `file` is there for a member that was asked for by name, and for a file on disk. */
  | { readonly kind: "other" | "skipped"; readonly file?: ByteSource }
  | { readonly kind: "unopened"; readonly unopened: Unopened; readonly file?: undefined }
  | { readonly kind: "problem"; readonly error: IncoreError }
  /** A universal static library, after all its members. */
  | { readonly kind: "universal"; readonly slices: readonly Slice[]; readonly outer: ByteSource }
);

export interface Archive {
  readonly path: string;
  readonly file: ByteSource;
}

/** Takes members by their names, whatever they hold, from each container that the walk enters. */
export interface Keeper {
  wants(path: string): boolean;
  keep(path: string, file: ByteSource): void;
}

export interface Route {
  /** The paths of the members to go to, if not all are wanted. */
  readonly only?: readonly string[] | undefined;
  readonly keeper?: Keeper | undefined;
}

interface Descent extends Route {
  readonly archive?: Archive | undefined;
  readonly outer: ByteSource;
  readonly budget: Budget;
}

export function nameOf(input: Input): string {
  return typeof input === "string" ? input : "(bytes)";
}

export async function* walk(input: Input, route: Route = {}): AsyncGenerator<Item> {
  if (typeof input !== "string") {
    return yield* walkFile(nameOf(input), () => alreadyUnpacked(bytesSource(input)), route);
  }
  const outer = outerFileOf(input);
  if (outer !== undefined) return yield* walkMember(outer, input, route);
  if (!isFolder(input)) return yield* walkFile(input, () => openFile(input), route);
  for (const listed of listFolder(Buffer.from(input))) yield* walkListed(listed, route);
}

/** One line of a folder's listing. */
export async function* walkListed(listed: Listed, route: Route): AsyncGenerator<Item> {
  const path = String(listed.path);
  if (listed.kind === "file") yield* walkFile(path, () => openFile(listed.path), route);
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

async function* walkMember(outer: string, path: string, route: Route): AsyncGenerator<Item> {
  let found = false;
  for await (const item of walkFile(outer, () => openFile(outer), { only: [path], ...route })) {
    const isOnTheWay = item.kind !== "problem" && item.path.length < path.length;
    if (isOnTheWay) continue;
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

async function* walkFile(path: string, open: () => Unpacked, route: Route): AsyncGenerator<Item> {
  let file: Unpacked | undefined;
  try {
    file = open();
    const descent = { archive: undefined, outer: file.source, budget: new Budget(path, file.source.size), ...route };
    yield* walkSource(path, file.source, descent, 0);
  } catch (error) {
    yield failed(path, error);
  } finally {
    file?.close();
  }
}

function failed(path: string, error: unknown): Item {
  if (error instanceof NotOpened) return { kind: "unopened", path, unopened: error.unopened };
  return { kind: "problem", path, error: error instanceof WindowTooLarge ? error.at(path) : readError(path, error) };
}

async function* walkSource(path: string, file: ByteSource, descent: Descent, depth: number): AsyncGenerator<Item> {
  const { contents, container, unopened } = identify(file, path);
  if (unopened) return yield { kind: "unopened", path, unopened };
  const isBinary = contents?.kind === "images";
  if (isBinary)
    yield { kind: "binary", path, file, images: contents.images, outer: descent.outer, archive: descent.archive };
  const entries =
    contents?.kind === "archive"
      ? archiveEntries(contents.members, descent.budget)
      : (await container?.())?.(file, descent.budget);
  if (!entries) {
    if (!isBinary) yield { kind: "other", path, file };
    return;
  }
  if (depth >= LIMITS.depth) throw tooDeep(path);
  const archive = contents?.kind === "archive" ? { path, file } : undefined;
  for await (const entry of entries) yield* walkEntry(path, entry, { ...descent, archive }, depth + 1);
  if (contents?.kind === "archive" && contents.slices) {
    yield { kind: "universal", path, slices: contents.slices, outer: descent.outer };
  }
}

async function* walkEntry(parent: string, entry: Entry, descent: Descent, depth: number): AsyncGenerator<Item> {
  const path = entry.name === undefined ? parent : `${parent}!${entry.name.slice(0, LIMITS.name)}`;
  const { only, keeper } = descent;
  const isOnRoute = only?.some((goal) => isWithin(goal, path) || isWithin(path, goal)) ?? true;
  const isKept = !entry.isLink && (keeper?.wants(path) ?? false);
  if (!isOnRoute && !isKept) return;
  let unpacked: Unpacked | undefined;
  try {
    let unopened: Unopened | undefined;
    unpacked = await entry.unpack((head, size) => {
      const seen = glance(head, size, path);
      unopened = seen.unopened;
      return !unopened && (isKept || seen.isWanted || only?.includes(path) === true);
    });
    if (unpacked && isKept) keeper?.keep(path, unpacked.source);
    if (!isOnRoute) return;
    if (unpacked) yield* walkSource(path, unpacked.source, descent, depth);
    else yield unopened ? { kind: "unopened", path, unopened } : { kind: "other", path };
  } catch (error) {
    if (error instanceof BudgetSpent) throw error;
    yield failed(path, error);
  } finally {
    unpacked?.close();
  }
}

function* archiveEntries(members: Iterable<{ name: string; source: ByteSource }>, budget: Budget): Generator<Entry> {
  for (const { name, source } of members) {
    budget.addMembers(1);
    yield { name, unpack: async () => alreadyUnpacked(source) };
  }
}
