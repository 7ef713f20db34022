// The temporary files of one link.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { IncoreError } from "../api/errors.ts";
import { systemCause } from "../io/causes.ts";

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
