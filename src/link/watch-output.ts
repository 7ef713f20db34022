// make goes by dates, so an output that is left behind after a failure looks up to date. It must be removed, but it
// must never be mistaken for a device such as /dev/null or for one of the inputs.
import { lstatSync, unlinkSync } from "node:fs";
import { resolve } from "node:path";
import { systemCause } from "../io/causes.ts";
import { systemPath } from "./byte-names.ts";
import { isFile } from "./paths.ts";
import { reachable } from "./reachable.ts";
import type { LinkReport } from "./sealers.ts";

export type Warn = (warning: string) => void;

export interface Output {
  /** The file that the link has written, if it is an ordinary one. */
  find(): string | undefined;
  /** Removes what the link has written. With `stale`, an older file of the expected name goes too. False if one stays. */
  discard(stale: boolean, warn: Warn): boolean;
}

/** Windows knows its device by these names, in any case. MSYS makes /dev/null the first of them. */
export function isNullDevice(path: string): boolean {
  return path === "/dev/null" || (process.platform === "win32" && /^([\\/]{2}\.[\\/])?nul:?$/i.test(path));
}

/** Windows does not let a program that is running be removed. The link's own failure still decides how we end. */
function remove(path: string, warn: Warn): boolean {
  try {
    if (lstatSync(systemPath(path)).isFile()) unlinkSync(systemPath(path));
    return true;
  } catch (error) {
    const cause = systemCause(error);
    if (cause === undefined) throw error;
    warn(`${path} is not a good output, so remove it once nothing runs it. It cannot be removed now: ${cause}`);
    return false;
  }
}

function stamp(path: string): string | undefined {
  if (!isFile(path)) return undefined;
  const { ino, size, mtimeNs, ctimeNs } = lstatSync(systemPath(path), { bigint: true });
  return [ino, size, mtimeNs, ctimeNs].join();
}

/** Call this before the link. `names` are those that the output may get, the expected one first. */
export function watchOutput(names: readonly string[], inputs: readonly string[]): Output {
  const sources = new Set(inputs.map((input) => resolve(input)));
  const candidates = names.some(isNullDevice) ? [] : names.filter((name) => !sources.has(resolve(name)));
  const before = candidates.map(stamp);
  const written = () => candidates.filter((name, index) => isFile(name) && stamp(name) !== before[index]);
  return {
    find() {
      // A file system with coarse times may hide a change.
      const found = written()[0] ?? candidates.find(isFile);
      return found && reachable(found);
    },
    discard(stale, warn) {
      const expected = stale ? candidates.filter((name) => name === names[0] && isFile(name)) : [];
      return [...new Set([...written(), ...expected])].map((name) => remove(name, warn)).every(Boolean);
    },
  };
}

/** Runs a link, and discards its output unless all goes well. */
export async function keepIfSealed(
  output: Output,
  stale: boolean,
  warn: Warn,
  link: () => Promise<LinkReport>,
): Promise<LinkReport> {
  try {
    const report = await link();
    return report.refused ? { ...report, removed: output.discard(stale, warn) } : report;
  } catch (error) {
    output.discard(stale, warn);
    throw error;
  }
}
