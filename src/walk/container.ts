// What a kind of container provides. Members are read in order, each before the next is asked for.
import type { ByteSource } from "../../formats/source.ts";
import type { Budget } from "./limits.ts";

/** A member's bytes, for as long as it is open. */
export interface Unpacked {
  readonly source: ByteSource;
  close(): void;
}

export interface Entry {
  /** Undefined for the one file inside a gzip stream. It is only ever shown, never used as a path. */
  readonly name: string | undefined;
  /** Undefined if its first bytes show that it is not worth unpacking. */
  unpack(isWanted: Filter): Promise<Unpacked | undefined>;
}

export type Filter = (head: Buffer, size: number) => boolean;

export type ReadContainer = (source: ByteSource, budget: Budget) => AsyncIterable<Entry>;

/** Enough of a file to tell what it is. */
export const HEAD_SIZE = 512;

export function alreadyUnpacked(source: ByteSource): Unpacked {
  return { source, close() {} };
}
