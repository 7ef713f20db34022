import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, isAbsolute, join, resolve, sep } from "node:path";
import { bytesSource } from "../../../formats/source.ts";
import { IncoreError } from "../../api/errors.ts";
import { TOOL } from "../../api/version.ts";
import { systemCause } from "../../io/causes.ts";
import { replaceFile } from "../../io/write-file.ts";
import { bundled } from "../bundled-files.ts";
import { stdout } from "../stdio.ts";

const MODULE = "FipsIncore.cmake";
const FOLDER_NAME_LENGTH = 16;

export function printCmakePath(): void {
  const path = bundled.readCmakeModule ? unpackedModule(bundled.readCmakeModule()) : packagedModule();
  stdout.write(`${withForwardSlashes(path)}\n`);
}

/** CMake wants them on Windows too. */
function withForwardSlashes(path: string): string {
  return path.replaceAll(sep, "/");
}

/** The launcher lies in the package's bin/. */
function packagedModule(): string {
  return resolve(realpathSync(process.argv[1] ?? ""), "../../cmake", MODULE);
}

/**
 * The single executable has no package folder, so it writes the CMake module to the user's cache, where later builds
 * still find it. The copy records the executable's path, so each executable has its own.
 */
function unpackedModule(module: string): string {
  const executable = withForwardSlashes(process.execPath).replace(/["$\\]/g, "\\$&");
  const bytes = Buffer.from(`set_property(GLOBAL PROPERTY FIPS_INCORE_EXECUTABLE "${executable}")\n\n${module}`);
  const folderName = createHash("sha256").update(bytes).digest("hex").slice(0, FOLDER_NAME_LENGTH);
  try {
    const path = join(cacheFolder(), TOOL.name, folderName, MODULE);
    // A newer date would make CMake configure again.
    if (existsSync(path) && readFileSync(path).equals(bytes)) return path;
    mkdirSync(dirname(path), { recursive: true });
    replaceFile(path, bytesSource(bytes));
    return path;
  } catch (error) {
    const cause = systemCause(error);
    if (cause === undefined) throw error;
    const remedy = "or set XDG_CACHE_HOME to a folder that you can write";
    throw new IncoreError("unwritable", `cannot write the CMake module to your cache folder: ${cause}, ${remedy}`);
  }
}

function cacheFolder(): string {
  const { XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  if (XDG_CACHE_HOME && isAbsolute(XDG_CACHE_HOME)) return XDG_CACHE_HOME;
  if (process.platform === "win32" && LOCALAPPDATA) return LOCALAPPDATA;
  return resolve(homedir(), process.platform === "darwin" ? "Library/Caches" : ".cache");
}
