import { type Dirent, readdirSync, statSync } from "node:fs";
import { sep } from "node:path";
import type { IncoreError } from "../api/errors.ts";
import { readError } from "../io/causes.ts";

/** Paths are bytes, since a name in a firmware tree need not be UTF-8. */
export type Listed =
  | { readonly kind: "file" | "skipped"; readonly path: Buffer }
  | { readonly kind: "problem"; readonly path: Buffer; readonly error: IncoreError };

/**
 * Everything below a folder, in the order of its names. Links are not followed: in a firmware tree they point into
 * the device's root, not ours, and what they name inside the tree is reached anyway.
 */
export function* listFolder(folder: Buffer, above: ReadonlySet<string> = new Set()): Generator<Listed> {
  let entries: Dirent<Buffer>[];
  let identity: string;
  try {
    const { dev, ino } = statSync(folder, { bigint: true });
    identity = `${dev}:${ino}`;
    // A bind mount can put a folder inside itself.
    if (above.has(identity)) return yield { kind: "skipped", path: folder };
    entries = readdirSync(folder, { withFileTypes: true, encoding: "buffer" }) as unknown as Dirent<Buffer>[];
  } catch (error) {
    return yield { kind: "problem", path: folder, error: readError(String(folder), error) };
  }
  const endsInSeparator = String(folder).endsWith("/") || String(folder).endsWith(sep);
  const prefix = endsInSeparator ? folder : Buffer.concat([folder, Buffer.from(sep)]);
  for (const entry of entries.sort((a, b) => a.name.compare(b.name))) {
    const path = Buffer.concat([prefix, entry.name]);
    if (entry.isDirectory()) yield* listFolder(path, new Set([...above, identity]));
    else yield { kind: entry.isFile() ? "file" : "skipped", path };
  }
}
