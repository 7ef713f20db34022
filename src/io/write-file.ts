// Files that we make appear whole or not at all: through a temporary file beside them, and a rename.
import { randomUUID } from "node:crypto";
import {
  closeSync,
  fchmodSync,
  fsyncSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { type ByteSource, fileSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { systemCause } from "./causes.ts";
import { possibleContainers } from "./read-file.ts";

export const OWNER_ONLY = 0o600;
/** The user's umask takes from this. */
const USUAL_MODE = 0o666;
/** So that a temporary name stays within the system's limit. */
const LONGEST_STEM = 64;

export function writeAll(descriptor: number, bytes: Buffer, position: number): void {
  let done = 0;
  while (done < bytes.length) done += writeSync(descriptor, bytes, done, bytes.length - done, position + done);
}

export function isSameFile(a: string, b: string): boolean {
  try {
    const [one, other] = [statSync(a, { bigint: true }), statSync(b, { bigint: true })];
    return one.dev === other.dev && one.ino === other.ino;
  } catch {
    return false;
  }
}

function temporaryBeside(path: string): string {
  const stem = basename(path).slice(0, LONGEST_STEM);
  return join(dirname(path), `.${stem}.${randomUUID()}.tmp`);
}

/** `isRight` reads the new file back before it takes the old one's place. */
export function replaceFile(
  path: string,
  contents: ByteSource,
  mode?: number,
  isRight?: (written: ByteSource) => boolean,
): void {
  let temporary: string | undefined;
  const refuse = (cause: string) => new IncoreError("unwritable", `cannot write ${path}: ${cause}`);
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing && !existing.isFile()) throw refuse("it is a folder or a device; name a regular file");
    const target = existing ? realpathSync(path) : path;
    const name = temporaryBeside(target);
    const descriptor = openSync(name, "wx+", mode === undefined ? USUAL_MODE : OWNER_ONLY);
    temporary = name;
    try {
      for (const { bytes, offset } of contents.chunks()) writeAll(descriptor, bytes, offset);
      if (mode !== undefined) fchmodSync(descriptor, mode);
      fsyncSync(descriptor);
      const written = fileSource(descriptor, contents.size);
      if (isRight && !isRight(written)) throw refuse("what was read back is not what was written; check the disk");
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

export function checkNotInput(output: string, inputs: readonly string[]): void {
  const files = inputs.flatMap((input) => [input, ...possibleContainers(input)]);
  if (files.some((file) => isSameFile(file, output)))
    throw new IncoreError("usage", `${output} is the file to be examined; write elsewhere`);
}
