// The interface that each container format implements. Members are read in order, each before the next is asked for.
import { Unsupported } from "../../formats/format-error.ts";
import type { ByteSource } from "../../formats/source.ts";
import type { Budget } from "./limits.ts";
import type { UnopenedFormat } from "./unopened.ts";

/** A member's bytes, for as long as it is open. */
export interface Unpacked {
  readonly source: ByteSource;
  close(): void;
}

export interface ContainerEntry {
  /** Undefined for the one file inside a compressed stream. No file on disk is ever made from it. */
  readonly name: string | undefined;
  /** For a zip entry: the name as it is stored. */
  readonly nameBytes?: Buffer;
  /** Undefined if its first bytes show that it is not worth unpacking. */
  unpack(isWanted: MemberFilter): Promise<Unpacked | undefined>;
}

/** An entry that has no contents. A hard link's target is the name of an earlier entry. */
export type BareEntry = { readonly name: string } & (
  | { readonly kind: "folder" }
  | { readonly kind: "symlink"; readonly target: string }
  | { readonly kind: "hardlink"; readonly target: string }
  /** A device, a pipe or a socket. */
  | { readonly kind: "special" }
  /** It has an empty name, and stands where the archive should have had the mark of its end. */
  | { readonly kind: "missing-end"; readonly format: string }
);

export type ArchiveEntry = ContainerEntry | BareEntry;

/** PATH_MAX. No longer link can be made. */
export const MAX_LINK_TARGET = 4096;

/** `head` has `headSize(size)` bytes. `size` is Infinity if it is not known yet. */
export type MemberFilter = (head: Buffer, size: number) => boolean;

export type ReadContainer = (source: ByteSource, budget: Budget) => AsyncIterable<ArchiveEntry>;

export type LoadReader = () => Promise<ReadContainer>;

/** The name of what follows the end of a container or a program, such as a signature or another container. */
export const TRAILING = "(trailing data)";

/** Enough of a file to tell what it is, unless it is the image of a disk. */
export const HEAD_SIZE = 2048;
const DISK_HEAD_SIZE = 66 * 1024;
const SECTOR_SIZE = 512;

/**
 * How many leading bytes are needed to identify a file. The magic of some file systems lies up to 64 KiB in. A disk
 * image is a whole number of sectors, which few other files are, so only such files get the longer read.
 */
export function headSize(size: number): number {
  const mayBeDisk = size === Infinity || size % SECTOR_SIZE === 0;
  return Math.min(size, mayBeDisk ? DISK_HEAD_SIZE : HEAD_SIZE);
}

export function headOf(source: ByteSource): Buffer {
  return source.peek(0, headSize(source.size));
}

export function alreadyUnpacked(source: ByteSource): Unpacked {
  return { source, close() {} };
}

/** Thrown for a valid container in a variant that we cannot read. It is reported as detected but not unpacked. */
export class NotOpened extends Unsupported {
  readonly unopened: UnopenedFormat;

  constructor(unopened: UnopenedFormat) {
    super(`${unopened.format} is not supported`);
    this.unopened = unopened;
  }
}
