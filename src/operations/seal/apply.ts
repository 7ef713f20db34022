// The only code that changes a binary.
import {
  closeSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readFileSync,
  type Stats,
  statSync,
} from "node:fs";
import { basename, dirname } from "node:path";
import { type ByteSource, bytesSource, type Edit, fileSource } from "../../../formats/source.ts";
import { IncoreError } from "../../api/errors.ts";
import { systemCause, systemCode } from "../../io/causes.ts";
import { type FileAccess, replaceFile, writeAll } from "../../io/write-file.ts";

/**
 * Writes in place, so that the mode, the owner and hard links survive. If anything fails, the old bytes go back.
 * `planned` is the file as it was read, which must still be the one at `path`.
 */
export function writeInPlace(path: string, planned: Stats, edits: readonly Edit[]): void {
  const descriptor = openForWriting(path);
  try {
    const stats = fstatSync(descriptor);
    checkSameFile(path, planned, stats);
    const file = fileSource(descriptor, stats.size);
    const undo = edits.map((edit) => ({ ...edit, bytes: file.read(edit.offset, edit.bytes.length) }));
    const failure = tryEdits(descriptor, file, edits);
    if (failure === undefined) return;
    const isRestored = tryEdits(descriptor, file, undo) === undefined;
    const state = isRestored ? "it is as it was" : "it may be partly sealed, so run the command again";
    throw new IncoreError("unwritable", `cannot write ${path}: ${failure} (${state})`);
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Replaces the file (or the target of a symbolic link) with a sealed copy, which is a new inode. The copy has the same
 * mode and, if we are permitted to set it, the same owner. Other hard links keep the old bytes, and extended attributes
 * are lost, since Node cannot copy them.
 */
export function replaceWithSealedCopy(path: string, source: ByteSource, planned: Stats, edits: readonly Edit[]): void {
  // A rename would succeed even where the file is read-only.
  const descriptor = openForWriting(path);
  const stats = fstatSync(descriptor);
  closeSync(descriptor);
  checkSameFile(path, planned, stats);
  writeCopy(path, source, { mode: stats.mode, owner: stats }, edits);
}

/**
 * A sidecar's length may change, so the whole file is replaced. But that would part it from its other hard links, so
 * one that has any is rewritten in place.
 */
export function writeSidecar(path: string, bytes: Buffer): void {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) createSidecar(path, bytes);
  else if (stats.isFile() && stats.nlink > 1) rewriteInPlace(path, bytes);
  else replaceWithSealedCopy(path, bytesSource(bytes), stats, []);
}

/** The folders `fipscheck` and `hmaccalc` are made if they are missing. Any other missing folder is a wrong path. */
function createSidecar(path: string, bytes: Buffer): void {
  if (/^(fipscheck|hmaccalc)$/.test(basename(dirname(path)))) {
    try {
      mkdirSync(dirname(path), { recursive: true });
    } catch (error) {
      throw new IncoreError("unwritable", `cannot write ${path}: ${systemCause(error) ?? error}`);
    }
  }
  replaceFile(path, bytesSource(bytes));
}

/** If anything fails, the old bytes go back. */
function rewriteInPlace(path: string, bytes: Buffer): void {
  const descriptor = openForWriting(path);
  const tryContents = (contents: Buffer) => {
    try {
      writeAll(descriptor, contents, 0);
      ftruncateSync(descriptor, contents.length);
      fsyncSync(descriptor);
      return undefined;
    } catch (error) {
      return systemCause(error) ?? String(error);
    }
  };
  try {
    const old = readFileSync(descriptor);
    const failure = tryContents(bytes);
    if (failure === undefined) return;
    const state =
      tryContents(old) === undefined ? "it is as it was" : "it may be partly written, so run the command again";
    throw new IncoreError("unwritable", `cannot write ${path}: ${failure} (${state})`);
  } finally {
    closeSync(descriptor);
  }
}

function checkSameFile(path: string, planned: Stats, found: Stats): void {
  if (found.ino === planned.ino && found.size === planned.size) return;
  throw new IncoreError("unwritable", `${path} was replaced while it was read, and was not written; run again`);
}

function openForWriting(path: string): number {
  try {
    return openSync(path, "r+");
  } catch (error) {
    const isReadOnly = ["EACCES", "EPERM"].includes(systemCode(error) ?? "");
    const cause = isReadOnly
      ? "it is read-only; make it writable, or seal a copy with `incore embed -o`"
      : systemCause(error);
    throw cause === undefined ? error : new IncoreError("unwritable", `cannot write ${path}: ${cause}`);
  }
}

/** Writes, syncs and reads back. Returns why that failed, if it did. */
function tryEdits(descriptor: number, file: ByteSource, edits: readonly Edit[]): string | undefined {
  try {
    for (const edit of edits) if (!file.hasEdit(edit)) writeAll(descriptor, edit.bytes, edit.offset);
    fsyncSync(descriptor);
    const isWritten = edits.every((edit) => file.hasEdit(edit));
    return isWritten ? undefined : "what was read back is not what was written; check the disk";
  } catch (error) {
    const cause = systemCause(error);
    if (cause === undefined) throw error;
    return cause;
  }
}

/** Writes the edited file to `output`, which appears whole or not at all. */
export function writeCopy(output: string, source: ByteSource, access: FileAccess, edits: readonly Edit[]): void {
  replaceFile(output, source.edited(edits), access, (written) => edits.every((edit) => written.hasEdit(edit)));
}
