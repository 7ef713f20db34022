// Small file chores that the wrappers share.
import { mkdtempSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { IncoreError, systemCause } from "../errors.ts";
import { reading } from "../files.ts";

export function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    // Any word of a command line may be asked about, so "too long" and "not a directory" also mean no.
    return false;
  }
}

/** The last part of a path from any system: digest files and makefiles travel between Windows and Unix. */
export function fileName(path: string): string {
  return path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
}

export function readBytes(path: string): Buffer {
  return reading(path, () => readFileSync(path));
}

let scratchRoot: string | undefined;

/** A path for a temporary file called `name`, in a folder of its own. `removeScratch` removes them all. */
export function scratchPath(name: string): string {
  try {
    scratchRoot ??= mkdtempSync(resolve(tmpdir(), "fips-incore-"));
    return join(mkdtempSync(join(scratchRoot, "t")), name);
  } catch (error) {
    throw new IncoreError("unwritable", `cannot make a temporary folder in ${tmpdir()}: ${systemCause(error)}`);
  }
}

export function removeScratch(): void {
  if (scratchRoot !== undefined) rmSync(scratchRoot, { recursive: true, force: true });
  scratchRoot = undefined;
}
