// Windows' shells leave `*` and `?` to the program. Glob libraries would also take `[`, `{` and `(` for
// operators, which are ordinary characters there, as in "Program Files (x86)".
import { existsSync, readdirSync } from "node:fs";
import { parse, sep } from "node:path";

const WILDCARD = /[*?]/;
/** The start of a long path, whose `?` is no wildcard. */
const LONG_PATH = /^[\\/]{2}\?[\\/]/;
const EXPRESSIONS: Readonly<Record<string, string>> = { "*": ".*", "?": "." };

/**
 * The paths that an argument expands to, in order. An option, the name of a file that exists, and a pattern that
 * matches nothing are left as they are.
 */
export function expandWildcards(argument: string): string[] {
  if (argument.startsWith("-") || !WILDCARD.test(argument) || existsSync(argument)) return [argument];
  const root = LONG_PATH.exec(argument)?.[0] ?? parse(argument).root;
  let paths = [root];
  // Names alternate with the separators between them.
  for (const part of argument.slice(root.length).split(/([\\/]+)/)) {
    paths = paths.flatMap((before) => namesFitting(part, before).map((name) => before + name));
  }
  const found = paths.filter((path) => existsSync(path));
  return found.length > 0 ? found.map(unlikeAnOption) : [argument];
}

function namesFitting(part: string, folder: string): string[] {
  if (!WILDCARD.test(part)) return [part];
  const pattern = patternOf(part);
  try {
    const names = readdirSync(folder || ".");
    return names.filter((name) => pattern.test(name)).sort();
  } catch {
    // As in a shell, a file or an unreadable folder has nothing in it.
    return [];
  }
}

function patternOf(part: string): RegExp {
  // On Windows `*.*` also fits a name without a dot.
  const wanted = part === "*.*" ? "*" : part;
  const source = wanted.replace(/[$()*+.?[\]^{|}]/g, (letter) => EXPRESSIONS[letter] ?? `\\${letter}`);
  return new RegExp(`^${source}$`, "isu");
}

function unlikeAnOption(path: string): string {
  return path.startsWith("-") ? `.${sep}${path}` : path;
}
