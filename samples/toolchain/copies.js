// Changed copies of a built file. They are written synchronously: a process that is started while a copy is open for
// writing inherits that descriptor for a moment, and running the copy then fails with "Text file busy".
import { copyFileSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { step } from "./tools.js";

/** Copies the file to `copy`, and lets `edit` change its bytes. */
export async function editedCopy(path, copy, edit) {
  const bytes = await readFile(path);
  edit(bytes);
  writeFileSync(copy, bytes, { mode: 0o755 });
  return copy;
}

export const tamperedCopy = (path, offset) =>
  editedCopy(path, `${path}-at-${offset}.tampered`, (bytes) => {
    bytes[offset] ^= 1;
  });

/** A copy without its "symbols", or an ELF copy without its "sections" either. Microsoft's layout has none to lose. */
export async function strippedCopy({ strip }, path, what = "symbols") {
  const copy = `${path}.no-${what}`;
  copyFileSync(path, copy);
  if (strip) await step([...strip, copy]);
  if (what === "sections") await step(["llvm-strip", "--strip-sections", copy]);
  return copy;
}
