// How a command ends: its exit code, and its error message.
import { IncoreError } from "../api/errors.ts";
import { TOOL } from "../api/version.ts";
import { printable } from "../report/escape.ts";
import { stderr, stdout } from "./stdio.ts";

/**
 * `linkTwice` is for the legacy commands. It tells OpenSSL's `fipsld` to fall back to running the program, which prints
 * its own fingerprint, and linking again with that.
 */
export const EXIT = { ok: 0, failed: 1, unusable: 2, linkTwice: 42 } as const;

export function complain(command: string, message: string): void {
  stderr.write(`${command}: ${printable(message)}\n`);
}

/** Says what went wrong, and gives the exit code for it. Any other error is a bug, and keeps its stack. */
export function explain(command: string, error: unknown): number {
  if (!(error instanceof IncoreError)) throw error;
  complain(command, error.message);
  const isVerdict = error.code === "no-module" || error.code === "undetermined";
  return isVerdict ? EXIT.failed : EXIT.unusable;
}

/** Prints the answer of a call that succeeded. */
export function answer(output: string | Buffer): number {
  stdout.write(output);
  return EXIT.ok;
}

/**
 * For a small command that could not use its arguments: help or the version if that was asked for, or else an error.
 */
export function usage(text: string, args: readonly string[]): number {
  const asked = args.length === 1 ? args[0] : undefined;
  if (asked === "--version") return answer(`${TOOL.version}\n`);
  if (asked === "--help" || asked === "-h") return answer(text);
  stderr.write(text);
  return EXIT.unusable;
}
