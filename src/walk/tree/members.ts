// What is remembered of an archive while it streams by: the name of each member, in order, but few members' contents.
import { sep } from "node:path";
import type { ByteSource } from "../../../formats/source.ts";
import { alreadyUnpacked, type BareEntry, type Unpacked } from "../container.ts";
import type { FileNode } from "./nodes.ts";

/** A file on disk, or a member of one at any depth. */
export class Member implements FileNode {
  readonly kind = "file";
  /** As its archive spells it. Undefined for the one file inside a compressed stream. */
  readonly name: string | undefined;
  /** The archive that it is in. Undefined for a file on disk. */
  readonly archive: ArchiveListing | undefined;
  /** How many members with contents come before it in that archive. Two may have one name, but not one index. */
  readonly index: number;
  contents: ByteSource | undefined;
  isHardLinked = false;

  constructor(name: string | undefined, archive: ArchiveListing | undefined, index = 0) {
    this.name = name;
    this.archive = archive;
    this.index = index;
  }

  get shownPath(): string {
    return this.archive ? memberPath(this.archive.file.shownPath, this.name) : (this.name ?? "");
  }

  open(): Unpacked | undefined {
    if (!this.contents) this.archive?.missed.add(this);
    return this.contents && alreadyUnpacked(this.contents);
  }

  inode(): unknown {
    return this.isHardLinked ? this : undefined;
  }
}

/**
 * Members in a row that are in one folder, and that nothing has shown an interest in. That is nearly all of a large
 * archive, so they are held as one string, and become objects only if a lookup comes to their folder.
 */
export class FileRun {
  readonly kind = "files";
  readonly folder: string;
  readonly #first: Member;
  readonly #names: string;
  #members: readonly Member[] | undefined;

  constructor(members: readonly [Member, ...Member[]]) {
    [this.#first] = members;
    this.folder = splitPath(this.#first.name ?? "").folder;
    this.#names = members.map(({ name = "" }) => name.slice(this.folder.length)).join("/");
  }

  names(): string[] {
    return this.#names.split("/");
  }

  /** The same objects each time, once it has been asked with `remember`. */
  members(remember: boolean): readonly Member[] {
    const { archive, index } = this.#first;
    const members =
      this.#members ?? this.names().map((name, at) => new Member(this.folder + name, archive, index + at));
    if (remember) this.#members = members;
    return members;
  }
}

export type ListingEntry = Member | FileRun | BareEntry;

export interface ArchiveListing {
  /** The file that holds it. */
  readonly file: Member;
  readonly entries: ListingEntry[];
  readonly isPackage: boolean;
  /** It could not be read to its end. */
  isDamaged: boolean;
  /** The members that were asked for, though their contents had not been kept. All of a catalog's archives share it. */
  readonly missed: Set<Member>;
}

export function memberPath(archive: string, name: string | undefined): string {
  return name === undefined ? archive : `${archive}!${name}`;
}

/** The folders and archives on the way to a file, and then its own name. */
export function locationOf({ name = "", archive }: Member): string[] {
  const names = name.split(archive ? "/" : sep).filter((each) => each !== "" && each !== ".");
  return archive ? [...locationOf(archive.file), ...names] : names;
}

/** The folder and the last name of a path as an archive spells it, such as `./usr/lib/`. */
export function splitPath(path: string): { folder: string; name: string } {
  let end = path.length;
  while (path[end - 1] === "/") end--;
  const start = path.lastIndexOf("/", end - 1) + 1;
  return { folder: path.slice(0, start), name: path.slice(start, end) };
}
