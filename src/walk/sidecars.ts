// Finds and reads sidecars: small files, such as fipsmodule.cnf or a .hmac file, that hold the expected value of a
// binary in the same tree or container. They are recognised by their names.
import { readdirSync, readlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { lazy } from "../../formats/lazy.ts";
import type { ByteSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import { systemCause } from "../io/causes.ts";
import { baseNameOf } from "../io/paths.ts";
import { openFile, reading } from "../io/read-file.ts";
import type { SidecarCollector } from "./index.ts";
import { BudgetSpent } from "./limits.ts";

export interface SidecarFile {
  readonly path: string;
  /** Undefined if it cannot be read, or is not small. */
  read(): Buffer | undefined;
}

type NameTest = (name: string) => boolean;

const MAX_SIDECAR_SIZE = 256 * 1024;
const MAX_COLLECTED_BYTES = 64 * 1024 * 1024;

function smallContents(file: ByteSource): Buffer | undefined {
  return file.size <= MAX_SIDECAR_SIZE ? file.read(0, file.size) : undefined;
}

/** `path` is bytes, as in a folder's listing. */
export function sidecarOnDisk(path: Buffer): SidecarFile {
  return { path: String(path), read: lazy(() => readIfPossible(path)) };
}

function readIfPossible(path: Buffer): Buffer | undefined {
  try {
    const { source, close } = openFile(path);
    try {
      return reading(String(path), () => smallContents(source));
    } finally {
      close();
    }
  } catch (error) {
    if (error instanceof IncoreError) return undefined;
    throw error;
  }
}

/** The paths of such files in `folder` and in its `subfolders`. A link counts only if it stays in its folder. */
export function sidecarsIn(folder: string, subfolders: readonly string[], isNamed: NameTest): string[] {
  try {
    return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return subfolders.includes(entry.name) ? sidecarsIn(path, [], isNamed) : [];
      if (!isNamed(entry.name)) return [];
      return entry.isFile() || (entry.isSymbolicLink() && dirname(readlinkSync(path)) === ".") ? [path] : [];
    });
  } catch (error) {
    // A file can be read in a folder that cannot be listed.
    if (systemCause(error) === undefined) throw error;
    return [];
  }
}

/** Gathers such members while a container is walked. */
export class CollectedSidecars implements SidecarCollector {
  readonly all: SidecarFile[] = [];
  readonly #isNamed: NameTest;
  #bytes = 0;

  constructor(isNamed: NameTest) {
    this.#isNamed = isNamed;
  }

  wants(path: string): boolean {
    return this.#isNamed(baseNameOf(path));
  }

  keep(path: string, file: ByteSource): void {
    const bytes = smallContents(file);
    this.#bytes += bytes?.length ?? 0;
    if (this.#bytes > MAX_COLLECTED_BYTES) {
      const cause = `with ${path}, the files of that kind have more than ${MAX_COLLECTED_BYTES} bytes, which is the limit`;
      throw new BudgetSpent("over-limit", `${cause}; if you trust it, unpack it and verify the folder`);
    }
    this.all.push({ path, read: () => bytes });
  }
}
