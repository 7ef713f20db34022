// Any word of a command line may be a path, from this system or another.
import { readFileSync, statSync } from "node:fs";
import { reading } from "../io/read-file.ts";
import { systemPath } from "./byte-names.ts";

export function isFile(path: string): boolean {
  try {
    return statSync(systemPath(path)).isFile();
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
  return reading(path, () => readFileSync(systemPath(path)));
}
