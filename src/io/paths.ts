// Paths as reports show them: from any system, and with `!` before a member's name.

const SEPARATOR = /[/\\!]/;

export function nameIn(path: string): string {
  return path.split(SEPARATOR).at(-1) ?? path;
}

/** The folders and containers on the way to a file, however the path spells them. */
export function foldersOf(path: string): string[] {
  return path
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
