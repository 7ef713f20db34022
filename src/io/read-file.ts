// Opens input files, and turns a failure to read one into an `IncoreError` that names it.
import { closeSync, constants, fstatSync, openSync, type Stats } from "node:fs";
import { type ByteSource, fileSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { readError } from "./causes.ts";

export interface OpenFile {
  readonly source: ByteSource;
  readonly stats: Stats;
  close(): void;
}

/** Opens a regular file. O_NONBLOCK keeps it from hanging if the path turns out to be a pipe or a device. */
export function openFile(path: string | Buffer): OpenFile {
  const descriptor = reading(String(path), () => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
  const stats = fstatSync(descriptor);
  const source = fileSource(descriptor, stats.size).withPageCache();
  if (stats.isFile()) return { source, stats, close: () => closeSync(descriptor) };
  closeSync(descriptor);
  const kind = stats.isDirectory() ? "a folder" : "a pipe or a device";
  throw new IncoreError("unreadable", `cannot read ${path}: it is ${kind}; name a regular file`);
}

/** Runs `work`, and reports its failure to read as a fault of the file at `path`. */
export function reading<T>(path: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw readError(path, error);
  }
}

export function withFile<T>(path: string, work: (source: ByteSource, stats: Stats) => T): T {
  const file = openFile(path);
  try {
    return reading(path, () => work(file.source, file.stats));
  } finally {
    file.close();
  }
}

/** The archives that `path` could be a member of, outermost first: `a.zip!b.tar!c` gives `a.zip` and `a.zip!b.tar`. */
export function possibleContainers(path: string): string[] {
  return Array.from(path.matchAll(/!/g), ({ index }) => path.slice(0, index));
}
