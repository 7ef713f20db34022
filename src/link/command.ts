// A variable such as FIPSLD_CC holds a program and perhaps its first arguments. It never goes through a shell.
import { delimiter, dirname, join } from "node:path";
import { IncoreError } from "../api/errors.ts";
import { isFile, readBytes } from "./paths.ts";
import { splitGnu, splitWindows } from "./words.ts";

export interface Command {
  /** Where the command came from, for messages. */
  readonly variable: string;
  readonly program: string;
  readonly args: readonly string[];
}

/** How npm's batch files name their script, from their own folder: "%dp0%\…\name.js". */
const SCRIPT_IN_SHIM = /"%(?:dp0%|~dp0)\\([^"]+\.[cm]?js)"/;

const splitForHost = process.platform === "win32" ? splitWindows : splitGnu;

/** The command in a variable, if it is set. The path of a program needs no quotes, even with spaces in it. */
export function commandIn(variable: string, split = splitForHost): Command | undefined {
  const text = process.env[variable]?.trim() ?? "";
  const [program, ...args] = isFile(text) ? [text] : split(text);
  return program ? { variable, program, args } : undefined;
}

function findOnWindows(program: string, searchPath: string): string | undefined {
  const hasFolder = /[\\/]/.test(program);
  const hasEnding = /\.(exe|com|cmd|bat)$/i.test(program);
  const folders = hasFolder ? [""] : searchPath.split(delimiter);
  const endings = hasEnding ? [""] : [".com", ".exe", ".cmd", ".bat"];
  return folders.flatMap((folder) => endings.map((ending) => join(folder, program + ending))).find(isFile);
}

/**
 * Windows runs a batch file only through its shell. npm installs commands as batch files, so for one of those we
 * run the script that it names.
 */
export function withoutBatchFile(command: Command, searchPath: string): Command {
  const { variable, program, args } = command;
  const found = findOnWindows(program, searchPath);
  if (found === undefined || !/\.(cmd|bat)$/i.test(found)) return command;
  const script = SCRIPT_IN_SHIM.exec(readBytes(found).toString())?.[1];
  if (script === undefined) {
    const remedy = `set ${variable} to the program and arguments inside it`;
    throw new IncoreError("usage", `${found}: a batch file needs a shell, which is never used; ${remedy}`);
  }
  return { variable, program: process.execPath, args: [join(dirname(found), ...script.split("\\")), ...args] };
}
