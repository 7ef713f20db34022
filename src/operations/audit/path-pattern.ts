// The patterns of a waiver's `path`. A pattern and a path are both cut into names at `/`, and at the `!` before a
// container's member, so one waiver fits a product as a folder, a package or a container image. In a name, `*` stands
// for any characters and `?` for one. The name `**` stands for any number of names, and so does a `/` at the end.
// The usual glob libraries do not fit, since they give `!` and brackets a meaning and skip names that begin with a dot.

const SEPARATOR = process.platform === "win32" ? /[/\\!]/ : /[/!]/;

/** An absolute path keeps an empty first name. */
function namesOf(path: string): string[] {
  const names = path.normalize().split(SEPARATOR);
  return names.filter((name, index) => name !== "." && (name !== "" || index === 0));
}

/** Only the latest `star` is ever tried again, so the time is at most the product of the two lengths. */
function matchesSequence(
  pattern: readonly string[],
  items: readonly string[],
  star: string,
  matchesItem: (part: string, item: string) => boolean,
): boolean {
  let [partIndex, itemIndex] = [0, 0];
  let retry: { partIndex: number; itemIndex: number } | undefined;
  while (itemIndex < items.length) {
    const part = pattern[partIndex];
    if (part === star) {
      partIndex++;
      retry = { partIndex, itemIndex };
    } else if (part !== undefined && matchesItem(part, items[itemIndex] ?? "")) {
      partIndex++;
      itemIndex++;
    } else if (retry) {
      retry.itemIndex++;
      ({ partIndex, itemIndex } = retry);
    } else {
      return false;
    }
  }
  return pattern.slice(partIndex).every((part) => part === star);
}

function matchesName(pattern: string, name: string): boolean {
  if (!/[*?]/.test(pattern)) return pattern === name;
  return matchesSequence([...pattern], [...name], "*", (part, letter) => part === "?" || part === letter);
}

export function pathMatcher(pattern: string): (path: string) => boolean {
  const parts = namesOf(pattern.endsWith("/") ? `${pattern}**` : pattern);
  return (path) => matchesSequence(parts, namesOf(path), "**", matchesName);
}

/** A pattern for this file that outlasts a rebuild, which renames an image's layers and often the package too. */
export function patternFor(path: string): string {
  const member = path.lastIndexOf("!");
  const pattern = member < 0 ? path : `**/${path.slice(member + 1)}`;
  return namesOf(pattern).join("/");
}
