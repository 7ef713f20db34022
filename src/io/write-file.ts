// Files that we make appear whole or not at all: through a temporary file beside them, and a rename.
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

export function writeAll(descriptor: number, bytes: Buffer, position: number): void {
  for (let done = 0; done < bytes.length; )
    done += writeSync(descriptor, bytes, done, bytes.length - done, position + done);
}

export function isSameFile(a: string, b: string): boolean {
  try {
    const [one, other] = [statSync(a, { bigint: true }), statSync(b, { bigint: true })];
    return one.dev === other.dev && one.ino === other.ino;
  } catch {
    return false;
  }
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
    const name = join(
      dirname(target),
      `.${basename(target).slice(0, 64)}.${process.pid}.${Math.random().toString(36).slice(2)}.tmp`,
    );
    const descriptor = openSync(name, "wx+", mode === undefined ? 0o666 : 0o600);
    temporary = name;
    try {
      for (const { bytes, offset } of contents.chunks()) writeAll(descriptor, bytes, offset);
      if (mode !== undefined) fchmodSync(descriptor, mode);
      fsyncSync(descriptor);
      if (isRight?.(fileSource(descriptor, contents.size)) === false)
        throw refuse("what was read back is not what was written; check the disk");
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
