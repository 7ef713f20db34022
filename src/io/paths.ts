// Paths as reports show them: from any system, and with `!` before a member's name.

const SEPARATOR = /[/\\!]/;
/** A container that is named by its digest, as in each form of container image. */
const LAYER = /(?<=^|[/\\!])[0-9a-f]{64,}([/\\]layer)?(\.tar(\.gz)?)?!/;

/** The path of the layer of an image that a member is in, if it is in one. */
export function layerOf(path: string): string | undefined {
  const match = LAYER.exec(path);
  return match ? path.slice(0, match.index + match[0].length) : undefined;
}

export function nameIn(path: string): string {
  return path.split(SEPARATOR).at(-1) ?? path;
}

/** The folders and containers on the way to a file, however the path spells them. An image's layers are one tree. */
export function foldersOf(path: string): string[] {
  return path
    .replace(LAYER, "layer!")
    .split(SEPARATOR)
    .slice(0, -1)
    .filter((name) => name !== "" && name !== ".");
}

/** How many folders two paths share from their start. */
export function sharedFolders(a: string, b: string): number {
  const [ours, theirs] = [foldersOf(a), foldersOf(b)];
  const parting = ours.findIndex((name, index) => name !== theirs[index]);
  return parting < 0 ? ours.length : parting;
}
