// Finds the file that a link wrote, and deletes it if the link or the seal fails: make compares timestamps, so it would
// take a leftover output for up to date. A device such as /dev/null, or one of the link's inputs, is never deleted.
import { lstatSync, unlinkSync } from "node:fs";
import { resolve } from "node:path";
import { systemCause } from "../io/causes.ts";
import { systemPath } from "./non-utf8.ts";
import { isFile } from "./paths.ts";
import type { LinkReport } from "./sealers.ts";
import { unicodePath } from "./unicode-path.ts";

export type Warn = (warning: string) => void;

export interface Output {
  /** The link's output, if it is a regular file. */
  find(): string | undefined;
  /**
   * Deletes what the link has written. With `includeStale`, a file of the expected name is deleted even if this link
   * did not touch it. False if a file could not be deleted.
   */
  discard(includeStale: boolean, warn: Warn): boolean;
}

/** On Windows the null device is `nul`, `nul:` or `\\.\nul`, in any letter case. MSYS turns /dev/null into `nul`. */
export function isNullDevice(path: string): boolean {
  return path === "/dev/null" || (process.platform === "win32" && /^([\\/]{2}\.[\\/])?nul:?$/i.test(path));
}

/** Windows cannot delete a running program. That is only a warning, so that it does not hide the link's own failure. */
function remove(path: string, warn: Warn): boolean {
  try {
    if (lstatSync(systemPath(path)).isFile()) unlinkSync(systemPath(path));
    return true;
  } catch (error) {
    const cause = systemCause(error);
    if (cause === undefined) throw error;
    warn(`${path} is left from a failed link and cannot be removed: ${cause}. Delete it before you build again`);
    return false;
  }
}

function fileVersion(path: string): string | undefined {
  if (!isFile(path)) return undefined;
  const { ino, size, mtimeNs, ctimeNs } = lstatSync(systemPath(path), { bigint: true });
  return [ino, size, mtimeNs, ctimeNs].join();
}

/** Call this before the link. `names` are those that the output may get, the expected one first. */
export function watchOutput(names: readonly string[], inputs: readonly string[]): Output {
  const sources = new Set(inputs.map((input) => resolve(input)));
  const candidates = names.some(isNullDevice) ? [] : names.filter((name) => !sources.has(resolve(name)));
  const before = candidates.map(fileVersion);
  const written = () => candidates.filter((name, index) => isFile(name) && fileVersion(name) !== before[index]);
  return {
    find() {
      // With coarse timestamps a rewritten file may look unchanged, so fall back on any candidate that exists.
      const found = written()[0] ?? candidates.find(isFile);
      return found && unicodePath(found);
    },
    discard(includeStale, warn) {
      const expected = includeStale ? candidates.filter((name) => name === names[0] && isFile(name)) : [];
      return [...new Set([...written(), ...expected])].map((name) => remove(name, warn)).every(Boolean);
    },
  };
}

/** Runs a link, and deletes its output if it throws or the seal is refused. */
export async function keepIfSealed(
  output: Output,
  includeStale: boolean,
  warn: Warn,
  link: () => Promise<LinkReport>,
): Promise<LinkReport> {
  try {
    const report = await link();
    return report.refused ? { ...report, removed: output.discard(includeStale, warn) } : report;
  } catch (error) {
    output.discard(includeStale, warn);
    throw error;
  }
}
