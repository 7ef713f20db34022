// A path as SARIF wants it: the URI of a file on disk, and apart from that, the member in it.
import { existsSync, realpathSync, statSync } from "node:fs";
import hostPaths, { type PlatformPath } from "node:path";
import type { ArtifactLocation } from "sarif";
import { possibleContainers } from "../../io/read-file.ts";

/** Readers of SARIF take this for the root of the checkout. */
const SOURCE_ROOT = "%SRCROOT%";
const WINDOWS_LONG_PATH = /^\\\\\?\\(UNC\\)?/i;

/** A name on disk may have a `!` in it too. */
export function splitMember(path: string): { readonly file: string; readonly member?: string } {
  const isFile = (name: string) => existsSync(name) && statSync(name).isFile();
  const file = existsSync(path) ? undefined : possibleContainers(path).find(isFile);
  return file === undefined ? { file: path } : { file, member: path.slice(file.length + 1) };
}

/** GitHub shows no alert whose path goes through a symbolic link. Of a missing file, the folder is resolved. */
export function withoutLinks(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    const folder = hostPaths.dirname(path);
    return folder === path ? path : hostPaths.join(withoutLinks(folder), hostPaths.basename(path));
  }
}

/** Relative for a file within `folder`, so that it is the same in every checkout. */
export function artifactLocation(file: string, folder: string, paths: PlatformPath = hostPaths): ArtifactLocation {
  const isWindows = paths.sep === "\\";
  const plain = isWindows ? file.replace(WINDOWS_LONG_PATH, (_, isShare) => (isShare ? "\\\\" : "")) : file;
  const absolute = paths.resolve(folder, plain);
  const relative = paths.relative(folder, absolute);
  const encoded = (path: string) => path.split(paths.sep).map(encodeName).join("/");
  const isWithin = !paths.isAbsolute(relative) && relative.split(paths.sep)[0] !== "..";
  if (isWithin) return { uri: encoded(relative || "."), uriBaseId: SOURCE_ROOT };
  if (!isWindows) return { uri: `file://${encoded(absolute)}` };
  const drive = /^[a-z]:/i.exec(absolute)?.[0];
  return { uri: drive ? `file:///${drive}${encoded(absolute.slice(drive.length))}` : `file:${encoded(absolute)}` };
}

/** Windows allows a lone surrogate in a name, on which encodeURIComponent throws. Going through UTF-8 replaces it. */
function encodeName(name: string): string {
  return encodeURIComponent(Buffer.from(name).toString());
}
