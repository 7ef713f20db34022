// Code outside this folder takes paths as Unicode strings, so a file whose path is not valid UTF-8 is passed to it
// through a temporary symbolic link.
import { symlinkSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { isUnicode, systemPath } from "./non-utf8.ts";
import { scratchPath } from "./scratch.ts";

/**
 * A Unicode path to the same file. If the file's own name is valid, the link is to its folder, so that a .sha1 file
 * beside it can still be found.
 */
export function unicodePath(path: string): string {
  if (isUnicode(path)) return path;
  if (isUnicode(basename(path))) return join(unicodePath(dirname(path)), basename(path));
  const link = scratchPath("link");
  symlinkSync(systemPath(resolve(path)), link);
  return link;
}
