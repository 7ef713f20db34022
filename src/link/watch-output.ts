// make goes by dates, so an output that is left behind after a failure looks up to date. It must be removed, but it
// must never be mistaken for a device such as /dev/null or for one of the inputs.
import { lstatSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { isFile } from "./paths.ts";

export interface Output {
  /** The file that the link has written, if it is an ordinary one. */
  find(): string | undefined;
  /** Removes what the link has written. With `stale`, an older file of the expected name goes too. */
  discard(stale: boolean): void;
}

function stamp(path: string): string | undefined {
  if (!isFile(path)) return undefined;
  const { ino, size, mtimeNs, ctimeNs } = lstatSync(path, { bigint: true });
  return [ino, size, mtimeNs, ctimeNs].join();
}

/** Call this before the link. `names` are those that the output may get, the expected one first. */
export function watchOutput(names: readonly string[], inputs: readonly string[]): Output {
  const sources = new Set(inputs.map((input) => resolve(input)));
  const candidates = names.filter((name) => !sources.has(resolve(name)));
  const before = candidates.map(stamp);
  const written = () => candidates.filter((name, index) => isFile(name) && stamp(name) !== before[index]);
  return {
    // A file system with coarse times may hide a change.
    find: () => written()[0] ?? candidates.find(isFile),
    discard(stale) {
      const expected = stale ? candidates.filter((name) => name === names[0] && isFile(name)) : [];
      for (const name of new Set([...written(), ...expected])) if (lstatSync(name).isFile()) rmSync(name);
    },
  };
}
