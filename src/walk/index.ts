// Walks from a path that the user gave to the binaries in it, through folders and nested containers. A member's path is
// `container!member`. An error in one file or member becomes a `problem` item, and the walk goes on. All that the walk
// passes is entered in a catalog (tree/catalog.ts), from which the files around each binary can be looked up later.
import { existsSync, statSync } from "node:fs";
import type { Image } from "../../formats/image.ts";
import type { Slice } from "../../formats/index.ts";
import { type ByteSource, bytesSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import type { Input } from "../api/options.ts";
import { readError } from "../io/causes.ts";
import { openFile, possibleContainers } from "../io/read-file.ts";
import { alreadyUnpacked, type ContainerEntry, NotOpened, type Unpacked } from "./container.ts";
import type { FolderEntry } from "./folders.ts";
import { entriesOf, identify, sniff } from "./identify.ts";
import { kernelImage } from "./kernel.ts";
import { Budget, BudgetSpent, LIMITS, tooDeep, WindowTooLarge } from "./limits.ts";
import { isWithin } from "./located.ts";
import type { Catalog } from "./tree/catalog.ts";
import { MAX_SMALL_FILE, type TreePath } from "./tree/file-tree.ts";
import { Member, memberPath } from "./tree/members.ts";
import { hasLayerName } from "./tree/surroundings.ts";
import type { UnopenedFormat } from "./unopened.ts";

/** One file or member. Its bytes can be read only until the next item is asked for. */
export type WalkItem = { readonly path: string } & (
  | {
      readonly kind: "binary";
      readonly file: ByteSource;
      readonly images: readonly Image[];
      readonly member: Member;
      /** The file on disk that it came from. It is `file` itself unless the binary is a member. */
      readonly outer: ByteSource;
      /** The static library that it is a member of. */
      readonly archive?: Archive | undefined;
    }
  | { readonly kind: "other"; readonly member: Member }
  | { readonly kind: "skipped" }
  | { readonly kind: "unopened"; readonly unopened: UnopenedFormat }
  /** A tar or cpio archive that lacks the mark of its end, and so may have been cut short between two members. */
  | { readonly kind: "unterminated"; readonly format: string }
  | { readonly kind: "problem"; readonly error: IncoreError }
  /** A zip file that may have classes of Bouncy Castle, after all its members. */
  | { readonly kind: "jar"; readonly file: ByteSource; readonly member: Member; readonly outer: ByteSource }
  /** A universal static library, after all its members. */
  | { readonly kind: "universal"; readonly slices: readonly Slice[]; readonly outer: ByteSource }
);

export interface Archive {
  readonly path: string;
  readonly file: ByteSource;
}

export interface WalkOptions {
  readonly catalog: Catalog;
  /** The path of the one member to go to. The others are only entered in the catalog. */
  readonly only?: string | undefined;
}

interface WalkState extends WalkOptions {
  readonly archive?: Archive | undefined;
  readonly outer: ByteSource;
  readonly budget: Budget;
  readonly depth: number;
}

/** The member of a deb that holds its files. */
const DEB_DATA = /^data\.tar\b/;
/**
 * The packages below `org.bouncycastle` that hold algorithms. A tool that shades a jar may rename what is above them.
 */
const BOUNCY_CASTLE_CLASS = /\/crypto\/(fips|engines|digests)\/[^/]+\.class$/;

export function nameOf(input: Input): string {
  return typeof input === "string" ? input : "(bytes)";
}

export function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

/** The file on disk, if `path` names a member of one. */
export function outerFileOf(path: string): string | undefined {
  if (!path.includes("!") || existsSync(path)) return undefined;
  return possibleContainers(path).find((outer) => existsSync(outer) && !isFolder(outer));
}

/** A file on disk or in memory, which lies at `place`. */
export async function* walkFile(
  input: Input,
  place: TreePath,
  options: WalkOptions,
  open = () => (typeof input === "string" ? openFile(input) : alreadyUnpacked(bytesSource(input))),
): AsyncGenerator<WalkItem> {
  const path = nameOf(input);
  const { catalog } = options;
  let file: Unpacked;
  try {
    file = open();
  } catch (error) {
    return yield failed(path, error);
  }
  const member = catalog.addFile(path, file.source, place);
  try {
    const state = { outer: file.source, budget: new Budget(path, file.source.size), depth: 0, ...options };
    yield* walkSource(path, file.source, member, state);
  } catch (error) {
    catalog.markDamaged(member);
    yield failed(path, error);
  } finally {
    catalog.leaveFile(member, file);
  }
}

/** One line of a folder's listing. */
export async function* walkListed(
  listed: FolderEntry,
  place: TreePath,
  options: WalkOptions,
): AsyncGenerator<WalkItem> {
  const path = String(listed.path);
  if (listed.kind === "file") yield* walkFile(path, place, options, () => openFile(listed.path));
  else if (listed.kind === "problem") yield { ...listed, path };
  else yield { kind: "skipped", path };
}

/** Of the items of a walk to the member at `path`: those of that member, and the problems on the way to it. */
export async function* itemsOfMember(items: AsyncIterable<WalkItem>, path: string): AsyncGenerator<WalkItem> {
  let found = false;
  for await (const item of items) {
    if (!isWithin(item.path, path) && !(item.kind === "problem" && isWithin(path, item.path))) continue;
    found = true;
    yield item;
  }
  if (found) return;
  const cause = `cannot read ${path}: ${outerFileOf(path)} has no such member; check the path`;
  yield { kind: "problem", path, error: new IncoreError("unreadable", cause) };
}

function failed(path: string, error: unknown): WalkItem {
  if (error instanceof NotOpened) return { kind: "unopened", path, unopened: error.unopened };
  return { kind: "problem", path, error: error instanceof WindowTooLarge ? error.at(path) : readError(path, error) };
}

async function* walkSource(path: string, file: ByteSource, member: Member, state: WalkState): AsyncGenerator<WalkItem> {
  const { catalog, outer, depth } = state;
  const identity = identify(file, path);
  const { contents, unopened } = identity;
  const images = contents?.kind === "images" ? contents.images : kernelImage(member.name ?? "", file);
  if (images) yield { kind: "binary", path, file, images, member, outer, archive: state.archive };
  if (unopened) throw new NotOpened(unopened);
  const entries = await entriesOf(identity, file, state.budget);
  if (!entries) {
    if (!images) yield { kind: "other", path, member };
    return;
  }
  if (depth >= LIMITS.depth) throw tooDeep(path);
  const isDebData = state.archive !== undefined && DEB_DATA.test(member.name ?? "");
  const listing = catalog.addArchive(member, isDebData || identity.isPackage === true);
  const inner = { ...state, archive: contents?.kind === "archive" ? { path, file } : undefined, depth: depth + 1 };
  let index = 0;
  let isJar = false;
  for await (const entry of entries) {
    if ("unpack" in entry) {
      isJar ||= entry.nameBytes !== undefined && BOUNCY_CASTLE_CLASS.test(entry.name ?? "");
      const child = new Member(entry.name?.slice(0, LIMITS.name), listing, index++);
      catalog.addEntry(listing, child, yield* walkEntry(path, entry, child, inner));
      continue;
    }
    catalog.addEntry(listing, entry);
    if (entry.kind === "missing-end") yield { kind: "unterminated", path, format: entry.format };
  }
  if (isJar) yield { kind: "jar", path, file, member, outer };
  if (contents?.kind === "archive" && contents.slices)
    yield { kind: "universal", path, slices: contents.slices, outer };
}

/** Returns whether the member was passed over, after a look at no more than its first bytes. */
async function* walkEntry(
  parent: string,
  entry: ContainerEntry,
  member: Member,
  state: WalkState,
): AsyncGenerator<WalkItem, boolean> {
  const { only, catalog } = state;
  const path = memberPath(parent, member.name);
  // The files around the one member that is asked for may be in any layer of its image.
  const isEntered =
    only === undefined || isWithin(only, path) || isWithin(path, only) || hasLayerName(member.name ?? "");
  let unpacked: Unpacked | undefined;
  try {
    let unopened: UnopenedFormat | undefined;
    let isKept = false;
    unpacked = await entry.unpack((head, size) => {
      isKept = catalog.wants(member, head, size) || (path === only && size <= MAX_SMALL_FILE);
      if (isKept || !isEntered) return isKept;
      const seen = sniff(head, size, path);
      unopened = seen.unopened;
      return seen.isWanted || (path === only && !unopened);
    });
    if (unpacked && isKept) catalog.keep(member, unpacked.source);
    if (unopened) throw new NotOpened(unopened);
    if (isEntered && unpacked) yield* walkSource(path, unpacked.source, member, state);
    else if (isEntered) yield { kind: "other", path, member };
    return unpacked === undefined;
  } catch (error) {
    if (error instanceof BudgetSpent) throw error;
    catalog.markDamaged(member);
    yield failed(path, error);
    return false;
  } finally {
    unpacked?.close();
  }
}
