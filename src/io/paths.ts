// Paths as reports show them: with Unix or Windows separators, and with `!` between an archive and its member.

const SEPARATOR = /[/\\!]/;
/**
 * A layer of a container image, which Docker's and OCI's layouts name by its digest: `DIGEST!` or `DIGEST/layer.tar!`.
 */
const LAYER = /(?<=^|[/\\!])[0-9a-f]{64,}([/\\]layer)?(\.tar(\.gz)?)?!/;

/** The path of the container image layer that a file is in, if it is in one. */
export function layerOf(path: string): string | undefined {
  const match = LAYER.exec(path);
  return match ? path.slice(0, match.index + match[0].length) : undefined;
}

export function baseNameOf(path: string): string {
  return path.split(SEPARATOR).at(-1) ?? path;
}

/** The folders and archives that lead to a file. All layers get the same name, since they form one file system. */
export function foldersOf(path: string): string[] {
  return path
    .replace(LAYER, "layer!")
    .split(SEPARATOR)
    .slice(0, -1)
    .filter((name) => name !== "" && name !== ".");
}

/** The number of leading folders that two paths have in common. */
export function commonFolderCount(a: string, b: string): number {
  const [ours, theirs] = [foldersOf(a), foldersOf(b)];
  const firstDifference = ours.findIndex((name, index) => name !== theirs[index]);
  return firstDifference < 0 ? ours.length : firstDifference;
}
