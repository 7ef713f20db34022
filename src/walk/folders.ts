// Lists a folder recursively, without following links.
import { type Dirent, lstatSync, readdirSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, dirname, join, sep } from "node:path";
import type { IncoreError } from "../api/errors.ts";
import { readError } from "../io/causes.ts";

/** Some of Windows' network and virtual drives give every folder this number. */
const UNNUMBERED = 0n;

/** Paths are bytes, since a name in a firmware tree need not be UTF-8. */
export type FolderEntry =
  | { readonly kind: "file" | "skipped"; readonly path: Buffer }
  | { readonly kind: "problem"; readonly path: Buffer; readonly error: IncoreError };

/**
 * Everything below a folder, in the order of its names. Links are not followed: in a firmware tree they point into
 * the device's root, not ours, and what they name inside the tree is reached anyway.
 */
export function* listFolder(folder: Buffer, above: ReadonlySet<string> = new Set()): Generator<FolderEntry> {
  let entries: Dirent<Buffer>[];
  let identity: string;
  try {
    const { dev, ino } = statSync(folder, { bigint: true });
    identity = `${dev}:${ino}`;
    // A bind mount can put a folder inside itself.
    if (ino !== UNNUMBERED && above.has(identity)) return yield { kind: "skipped", path: folder };
    entries = readdirSync(folder, { withFileTypes: true, encoding: "buffer" }) as unknown as Dirent<Buffer>[];
  } catch (error) {
    return yield { kind: "problem", path: folder, error: readError(String(folder), error) };
  }
  const prefix = folderPrefix(folder);
  for (const entry of entries.sort((a, b) => a.name.compare(b.name))) {
    const path = Buffer.concat([prefix, entry.name]);
    const mayBeNoLink = process.platform === "win32" && entry.isSymbolicLink();
    const type = mayBeNoLink ? behindReparsePoint(String(path)) : entry;
    if (type?.isDirectory()) yield* listFolder(path, new Set([...above, identity]));
    else yield { kind: type?.isFile() ? "file" : "skipped", path };
  }
}

/** The folder's path, ending in a separator. */
export function folderPrefix(folder: Buffer): Buffer {
  const endsInSeparator = String(folder).endsWith("/") || String(folder).endsWith(sep);
  return endsInSeparator ? folder : Buffer.concat([folder, Buffer.from(sep)]);
}

/**
 * A listing on Windows calls every reparse point a link, and OneDrive's files and deduplicated ones are such points
 * too. Undefined for one that leads elsewhere, or that Windows cannot open, such as a link that WSL made.
 */
function behindReparsePoint(path: string): Stats | undefined {
  try {
    const stats = lstatSync(path);
    if (!stats.isDirectory()) return stats;
    // lstat takes a junction to a volume's name for a folder, so see where it leads.
    const expected = join(realpathSync.native(dirname(path)), basename(path));
    return realpathSync.native(path) === expected ? stats : undefined;
  } catch {
    return undefined;
  }
}
