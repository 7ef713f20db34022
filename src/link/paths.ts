// File tests for command-line arguments, any of which may be a path in Unix or Windows form, or no path at all.
import { readFileSync, statSync } from "node:fs";
import { reading } from "../io/read-file.ts";
import { systemPath } from "./non-utf8.ts";

export function isFile(path: string): boolean {
  try {
    return statSync(systemPath(path)).isFile();
  } catch {
    // Any argument may be tested, so errors such as ENAMETOOLONG and ENOTDIR also mean no.
    return false;
  }
}

/** The last part of a path from any system: digest files and makefiles travel between Windows and Unix. */
export function fileName(path: string): string {
  return path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
}

export function readBytes(path: string): Buffer {
  return reading(path, () => readFileSync(systemPath(path)));
}
