// Starts a tool that is a batch file, as the Android NDK's compilers are. Windows runs those only through cmd.exe,
// which needs its own quoting. This file is loaded only on Windows.
import type { SpawnOptions } from "node:child_process";
import { basename, delimiter, dirname, join, resolve } from "node:path";
import { cmd as quoteForCmd } from "@npmcli/promise-spawn/lib/escape.js";
import { IncoreError } from "../api/errors.ts";
import type { Command } from "./command.ts";
import { isFile, readBytes } from "./paths.ts";
import { inResponseFile } from "./response-files.ts";

/** What to give `spawn`. */
export interface Launch {
  readonly program: string;
  readonly args: readonly string[];
  readonly options?: SpawnOptions;
}

/** npm's .cmd shims name their script relative to their own folder: "%dp0%\…\name.js". */
const SCRIPT_IN_SHIM = /"%(?:dp0%|~dp0)\\([^"]+\.[cm]?js)"/;

/** The batch file that Windows would run for `program`, if it is one. */
export function findBatchFile(program: string, searchPath = process.env.PATH ?? ""): string | undefined {
  const hasFolder = /[\\/]/.test(program);
  const hasExtension = /\.(exe|com|cmd|bat)$/i.test(program);
  const folders = hasFolder ? [""] : ["", ...searchPath.replaceAll('"', "").split(delimiter)];
  const extensions = hasExtension ? [""] : [".com", ".exe", ".cmd", ".bat"];
  const found = folders
    .flatMap((folder) => extensions.map((extension) => join(folder, program + extension)))
    .find(isFile);
  return found !== undefined && /\.(cmd|bat)$/i.test(found) ? resolve(found) : undefined;
}

export function launchOnWindows({ variable, program, args, quoting }: Command, searchPath?: string): Launch {
  const file = findBatchFile(program, searchPath);
  if (file === undefined) return { program, args };
  // An npm shim's script can be run by Node without a shell, but not by the single executable, which is no general
  // Node.
  const script = SCRIPT_IN_SHIM.exec(readBytes(file).toString())?.[1];
  if (script !== undefined && /^node/i.test(basename(process.execPath))) {
    return { program: process.execPath, args: [join(dirname(file), ...script.split("\\")), ...args] };
  }
  const passedArgs = args.map((arg) => (quoting && needsResponseFile(arg) ? inResponseFile([arg], quoting) : arg));
  if (passedArgs.some((arg) => /[\r\n]/.test(arg))) {
    const fix = `put it in a response file, or set ${variable} to the program and arguments inside the batch file`;
    throw new IncoreError("usage", `${file}: a batch file cannot be given an argument with a line break; ${fix}`);
  }
  const line = [quoted(file, false), ...passedArgs.map((arg) => quoted(arg, true))].join(" ");
  return {
    program: process.env.ComSpec ?? "cmd.exe",
    args: ["/d", "/v:off", "/s", "/c", `"${line}"`],
    options: { windowsVerbatimArguments: true },
  };
}

/**
 * A batch file that uses `call` or delayed expansion undoes any quoting of % and !, so such an argument, or one with a
 * line break, is safer in a response file. That is not done for non-ASCII text, since the tool's code page is not
 * known, nor for `@file`, since Microsoft's tools do not nest response files.
 */
const needsResponseFile = (arg: string): boolean => /[%!\r\n]/.test(arg) && !/^@|\P{ASCII}/u.test(arg);

/** An argument is quoted `twice`, since cmd.exe reads it again where the batch file says %*. */
function quoted(arg: string, twice: boolean): string {
  // Escaping % with a caret stops %NAME% from expanding, as the caret becomes part of the name. In %PATH:a=b% the name
  // ends at the colon, so the colon needs a caret too.
  return quoteForCmd(arg, twice).replaceAll(":", "^:");
}
