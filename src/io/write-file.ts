// Writes files atomically: to a temporary file in the same folder, which is then renamed.
import { randomUUID } from "node:crypto";
import {
  closeSync,
  existsSync,
  fchmodSync,
  fchownSync,
  fsyncSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { type ByteSource, fileSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { systemCause } from "./causes.ts";
import { possibleContainers } from "./read-file.ts";

export const OWNER_ONLY = 0o600;
/** The umask is applied to this. */
const DEFAULT_MODE = 0o666;
/** So that a temporary name stays within the system's limit. */
const MAX_STEM_LENGTH = 64;
/**
 * Windows reserves these names for devices, in any folder and with any extension. Node would create such a file anyway.
 */
const WINDOWS_DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9\xb9\xb2\xb3]) *([.:].*)?$/i;
const NOT_A_FILE = "it is a folder or a device; name a regular file";
/** Excludes the setuid and setgid bits, which are dropped if the original owner cannot be restored. */
const PERMISSIONS = 0o777;

/** The mode and owner that a new file inherits from the one that it replaces. */
export interface FileAccess {
  readonly mode: number;
  readonly owner?: { readonly uid: number; readonly gid: number };
}

export function writeAll(descriptor: number, bytes: Buffer, position: number): void {
  let done = 0;
  while (done < bytes.length) done += writeSync(descriptor, bytes, done, bytes.length - done, position + done);
}

export function isSameFile(a: string, b: string): boolean {
  try {
    const [one, other] = [statSync(a, { bigint: true }), statSync(b, { bigint: true })];
    // Some of Windows' network and virtual drives give every file the number 0.
    if (one.ino === 0n) return realpathSync.native(a) === realpathSync.native(b);
    return one.dev === other.dev && one.ino === other.ino;
  } catch {
    return false;
  }
}

/** Whether two output paths, which may not exist yet, name the same file. */
export function isSameOutput(a: string, b: string): boolean {
  const real = (path: string) =>
    existsSync(dirname(path)) ? resolve(realpathSync(dirname(path)), basename(path)) : resolve(path);
  return real(a) === real(b) || isSameFile(a, b);
}

function temporaryBeside(path: string): string {
  const stem = basename(path).slice(0, MAX_STEM_LENGTH);
  return join(dirname(path), `.${stem}.${randomUUID()}.tmp`);
}

function checkNotDevice(path: string): void {
  const isDevice = process.platform === "win32" && WINDOWS_DEVICE.test(basename(path)) && !existsSync(path);
  if (isDevice) throw new IncoreError("unwritable", `cannot write ${path}: ${NOT_A_FILE}`);
}

function setAccess(descriptor: number, { mode, owner }: FileAccess): void {
  const hasOwner = owner !== undefined && tryChown(descriptor, owner.uid, owner.gid);
  fchmodSync(descriptor, hasOwner ? mode : mode & PERMISSIONS);
}

/** Only root may change a file's owner, so failure is normal. */
function tryChown(descriptor: number, uid: number, gid: number): boolean {
  try {
    fchownSync(descriptor, uid, gid);
    return true;
  } catch {
    return false;
  }
}

/** `verify` can read the new file back, and reject it, before it replaces the old one. */
export function replaceFile(
  path: string,
  contents: ByteSource,
  access?: FileAccess,
  verify?: (written: ByteSource) => boolean,
): void {
  checkNotDevice(path);
  let temporary: string | undefined;
  const refuse = (cause: string) => new IncoreError("unwritable", `cannot write ${path}: ${cause}`);
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing && !existing.isFile()) throw refuse(NOT_A_FILE);
    const target = existing ? realpathSync(path) : path;
    const name = temporaryBeside(target);
    const descriptor = openSync(name, "wx+", access ? OWNER_ONLY : DEFAULT_MODE);
    temporary = name;
    try {
      for (const { bytes, offset } of contents.chunks()) writeAll(descriptor, bytes, offset);
      if (access) setAccess(descriptor, access);
      fsyncSync(descriptor);
      const written = fileSource(descriptor, contents.size);
      if (verify && !verify(written)) throw refuse("what was read back is not what was written; check the disk");
    } finally {
      closeSync(descriptor);
    }
    renameSync(temporary, target);
  } catch (error) {
    if (temporary !== undefined) rmSync(temporary, { force: true });
    const cause = systemCause(error);
    throw cause === undefined ? error : refuse(cause);
  }
}

/**
 * Refuses to overwrite an input or the archive that holds it. It also refuses a Windows device name, before any work.
 */
export function checkNotInput(output: string, inputs: readonly string[]): void {
  checkNotDevice(output);
  const files = inputs.flatMap((input) => [input, ...possibleContainers(input)]);
  if (files.some((file) => isSameFile(file, output)))
    throw new IncoreError("usage", `${output} is also an input file; write elsewhere`);
}
