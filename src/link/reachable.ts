// The rest of the project takes paths as Unicode text, so a file whose name is not is reached through a link.
import { symlinkSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { isUnicode, systemPath } from "./byte-names.ts";
import { scratchPath } from "./scratch.ts";

/** A path in Unicode to the same file. If only a folder's name is in the way, it leads to the file's neighbours too. */
export function reachable(path: string): string {
  if (isUnicode(path)) return path;
  if (isUnicode(basename(path))) return join(reachable(dirname(path)), basename(path));
  const link = scratchPath("link");
  symlinkSync(systemPath(resolve(path)), link);
  return link;
}
