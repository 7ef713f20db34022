// How the single executable starts: as the command whose name it was called by. scripts/standalone builds it.
import { realpathSync } from "node:fs";
import { basename, delimiter, resolve } from "node:path";
import { type BundledFiles, bundled } from "./bundled-files.ts";
import { isProgramName, type ProgramName, start } from "./index.ts";

/** Chooses the command where no link can be made, as in the CMake module. */
const AS = "--as";

export async function startStandalone(files: BundledFiles): Promise<void> {
  Object.assign(bundled, files);
  const args = process.argv.slice(2);
  const [first, second = ""] = args;
  const isChosen = first === AS && isProgramName(second);
  const name = isChosen ? second : nameCalledBy(process.argv0);
  // A script sees its own path here, and fipsld looks for the module beside that.
  const self = name === "fipsld" ? pathCalledBy(process.argv0) : process.execPath;
  process.argv = [process.execPath, self, ...(isChosen ? args.slice(2) : args)];
  await start(name);
  // All is written, so Node need not take its heap apart. Only a Windows console is written to through a stream.
  if (process.platform !== "win32") process.exit();
}

/** Any other name, such as that of a download, is incore. */
function nameCalledBy(called: string): ProgramName {
  const file = basename(called);
  const name = process.platform === "win32" ? file.toLowerCase().replace(/\.exe$/, "") : file;
  return isProgramName(name) ? name : "incore";
}

/** The link that was started, where process.execPath is the file behind it. */
function pathCalledBy(called: string): string {
  const wasSearched = called === basename(called);
  const folders = wasSearched ? (process.env.PATH ?? "").split(delimiter) : [""];
  return folders.map((folder) => resolve(folder, called)).find(leadsHere) ?? process.execPath;
}

function leadsHere(path: string): boolean {
  try {
    return realpathSync.native(path) === process.execPath;
  } catch {
    return false;
  }
}
