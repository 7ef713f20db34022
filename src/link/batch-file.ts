// Windows runs a batch file, such as a compiler of Android's NDK, only through cmd.exe. This is loaded only there.
import type { SpawnOptions } from "node:child_process";
import { basename, delimiter, dirname, join, resolve } from "node:path";
import { cmd as quoteForCmd } from "@npmcli/promise-spawn/lib/escape.js";
import { IncoreError } from "../api/errors.ts";
import type { Command } from "./command.ts";
import { isFile, readBytes } from "./paths.ts";
import { inResponseFile } from "./response.ts";

/** What to give `spawn`. */
export interface Launch {
  readonly program: string;
  readonly args: readonly string[];
  readonly options?: SpawnOptions;
}

/** How npm's batch files name their script, from their own folder: "%dp0%\…\name.js". */
const SCRIPT_IN_SHIM = /"%(?:dp0%|~dp0)\\([^"]+\.[cm]?js)"/;

/** The batch file that Windows would run for `program`, if it is one. */
export function findBatchFile(program: string, searchPath = process.env.PATH ?? ""): string | undefined {
  const hasFolder = /[\\/]/.test(program);
  const hasEnding = /\.(exe|com|cmd|bat)$/i.test(program);
  const folders = hasFolder ? [""] : ["", ...searchPath.replaceAll('"', "").split(delimiter)];
  const endings = hasEnding ? [""] : [".com", ".exe", ".cmd", ".bat"];
  const found = folders.flatMap((folder) => endings.map((ending) => join(folder, program + ending))).find(isFile);
  return found !== undefined && /\.(cmd|bat)$/i.test(found) ? resolve(found) : undefined;
}

export function launchOnWindows({ variable, program, args, quoting }: Command, searchPath?: string): Launch {
  const file = findBatchFile(program, searchPath);
  if (file === undefined) return { program, args };
  // An npm command needs no shell, unless we are the single executable, which runs no other script.
  const script = SCRIPT_IN_SHIM.exec(readBytes(file).toString())?.[1];
  if (script !== undefined && /^node/i.test(basename(process.execPath))) {
    return { program: process.execPath, args: [join(dirname(file), ...script.split("\\")), ...args] };
  }
  const words = args.map((word) => (quoting && needsFile(word) ? inResponseFile([word], quoting) : word));
  if (words.some((word) => /[\r\n]/.test(word))) {
    const remedy = `put it in a response file, or set ${variable} to the program and arguments inside the batch file`;
    throw new IncoreError("usage", `${file}: a batch file cannot be given an argument with a line break; ${remedy}`);
  }
  const line = [quoted(file, false), ...words.map((word) => quoted(word, true))].join(" ");
  return {
    program: process.env.ComSpec ?? "cmd.exe",
    args: ["/d", "/v:off", "/s", "/c", `"${line}"`],
    options: { windowsVerbatimArguments: true },
  };
}

/**
 * A batch file that uses `call` or delayed expansion undoes any quoting of % and !, so a response file is safer. But
 * its code page is not known, and Microsoft's tools read none inside another.
 */
const needsFile = (word: string): boolean => /[%!\r\n]/.test(word) && !/^@|\P{ASCII}/u.test(word);

/** An argument is quoted `twice`, since cmd.exe reads it again where the batch file says %*. */
function quoted(word: string, twice: boolean): string {
  // A caret before each percent sign spoils a variable's name, but not that in %PATH:a=b%, which ends at the colon.
  return quoteForCmd(word, twice).replaceAll(":", "^:");
}
