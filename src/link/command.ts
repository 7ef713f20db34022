// A variable such as FIPSLD_CC holds a program and perhaps its first arguments. No shell splits it.
import { isFile } from "./paths.ts";
import { type Quoting, splitGnu, splitWindows } from "./quoting.ts";

export interface Command {
  /** Where the command came from, for messages. */
  readonly variable: string;
  readonly program: string;
  readonly args: readonly string[];
  /** The quoting rules of its response files. Undefined if it is not known to accept any. */
  readonly quoting?: Quoting;
}

const splitForHost = process.platform === "win32" ? splitWindows : splitGnu;

/** The command in a variable, if it is set. The path of a program needs no quotes, even with spaces in it. */
export function commandIn(variable: string, split = splitForHost): Command | undefined {
  const text = process.env[variable]?.trim() ?? "";
  const [program, ...args] = isFile(text) ? [text] : split(text);
  return program ? { variable, program, args } : undefined;
}
