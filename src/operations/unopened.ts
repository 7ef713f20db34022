// What a report says of a package, an archive or a disk image that was detected but not unpacked.
import { IncoreError } from "../api/errors.ts";
import type { Unopened } from "../api/result.ts";
import { withFile } from "../io/read-file.ts";
import { FILE_PLACEHOLDER, shellQuote } from "../io/shell-quote.ts";
import { HEAD_SIZE } from "../walk/container.ts";
import type { WalkItem } from "../walk/index.ts";
import { containerKind } from "../walk/kinds.ts";

const UNTERMINATED = "the rest of a";

export function describeUnopened({ path, unopened }: WalkItem & { kind: "unopened" }): Unopened {
  const subject = unopened.takesProgram ? path.slice(0, path.lastIndexOf("!")) : path;
  const argument = isOnDisk(subject) ? shellQuote(subject) : FILE_PLACEHOLDER;
  const command = unopened.command.replace(new RegExp(`\\b${FILE_PLACEHOLDER}\\b`, "g"), () => argument);
  return { path, format: unopened.format, command, needsFile: argument === FILE_PLACEHOLDER };
}

/** The members that may have followed are what was not examined. The command shows where the archive stops. */
export function describeUnterminated({ path, format }: WalkItem & { kind: "unterminated" }): Unopened {
  const [mark, command] = format === "tar" ? ["end blocks", "tar -tvf"] : ["trailer", "cpio -itv <"];
  return {
    path,
    format: `${UNTERMINATED} ${format} archive, which has no ${mark} and may be cut short`,
    command: `${command} ${FILE_PLACEHOLDER}`,
    needsFile: true,
  };
}

/**
 * Whether a command can be run on this path as it is. It cannot for a member of a container, nor for the contents of a
 * compressed file, which are reported under the compressed file's own path.
 */
function isOnDisk(path: string): boolean {
  try {
    return withFile(path, (file) => containerKind(file.peek(0, HEAD_SIZE)) === undefined);
  } catch (error) {
    if (error instanceof IncoreError) return false;
    throw error;
  }
}

export function unpackingAdvice({ format, command, needsFile }: Unopened): string {
  if (format.startsWith(UNTERMINATED)) return `fetch or pack it again; to see where it stops, run: ${command}`;
  const first = needsFile ? `, save it by itself as ${FILE_PLACEHOLDER}, and` : ",";
  return `to unpack it first${first} run: ${command}`;
}

export function unopenedError(unopened: Unopened): IncoreError {
  const cause = `${unopened.path} was not examined: its format, ${unopened.format}, is not read`;
  return new IncoreError("unknown-format", `${cause}; ${unpackingAdvice(unopened)}`);
}
