// What is remembered of an archive while it streams by: the name of each member, in order, but few members' contents.
import { sep } from "node:path";
import type { ByteSource } from "../../../formats/source.ts";
import { alreadyUnpacked, type BareEntry, type Unpacked } from "../container.ts";
import type { FileNode } from "./nodes.ts";

/** A file on disk, or a member of one at any depth. There may be a million of these, so it holds little. */
export class Member implements FileNode {
  /** As its archive spells it. Undefined for the one file inside a compressed stream. */
  readonly name: string | undefined;
  /** The archive that it is in. Undefined for a file on disk. */
  readonly archive: ArchiveListing | undefined;
  contents: ByteSource | undefined;
  isHardLinked = false;

  constructor(name: string | undefined, archive: ArchiveListing | undefined) {
    this.name = name;
    this.archive = archive;
  }

  get kind(): "file" {
    return "file";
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

/** The folders and archives on the way to a file, and then its own name. */
export function locationOf({ name = "", archive }: Member): string[] {
  const names = name.split(archive ? "/" : sep).filter((each) => each !== "" && each !== ".");
  return archive ? [...locationOf(archive.file), ...names] : names;
}

export interface ArchiveListing {
  /** The file that holds it. */
  readonly file: Member;
  readonly entries: (Member | BareEntry)[];
  readonly isPackage: boolean;
  /** It could not be read to its end. */
  isDamaged: boolean;
  /** The members that were asked for, though their contents had not been kept. All of a catalog's archives share it. */
  readonly missed: Set<Member>;
}

export function memberPath(archive: string, name: string | undefined): string {
  return name === undefined ? archive : `${archive}!${name}`;
}
