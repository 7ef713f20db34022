// What every command shares: its output streams, and how it ends.
// Writes go straight to the descriptors, since process.stdout takes milliseconds to load.
import { fstatSync, statSync, writeSync } from "node:fs";
import { lazy } from "../../formats/lazy.ts";
import { IncoreError } from "../api/errors.ts";
import { TOOL } from "../api/version.ts";
import { systemCause, systemCode } from "../io/causes.ts";
import { printable } from "../report/escape.ts";
import { coloured, plain, type Style } from "../report/style.ts";

export const EXIT = { ok: 0, failed: 1, unusable: 2, linkTwice: 42 } as const;

export interface Stream {
  write(text: string | Buffer): void;
  isTerminal(): boolean;
  style(): Style;
}

function stream(descriptor: 1 | 2): Stream {
  let closed = false;
  const native = () => (descriptor === 1 ? process.stdout : process.stderr);
  const isTerminal = lazy(() => {
    const stats = fstatSync(descriptor);
    const isNull = () =>
      process.platform !== "win32" && stats.rdev === statSync("/dev/null", { throwIfNoEntry: false })?.rdev;
    return stats.isCharacterDevice() && !isNull() && native().isTTY === true;
  });
  return {
    isTerminal,
    style: () => (!process.env.NO_COLOR && process.env.TERM !== "dumb" && isTerminal() ? coloured : plain),
    write(text) {
      // A Windows console takes UTF-16, which only the stream converts to.
      if (process.platform === "win32" && isTerminal()) return void native().write(text);
      const bytes = Buffer.from(text);
      for (let done = 0; done < bytes.length && !closed; ) {
        try {
          done += writeSync(descriptor, bytes, done);
        } catch (error) {
          const code = systemCode(error);
          // The reader has gone, as `head` does. The work goes on, so that the exit code stays true.
          if (code === "EPIPE" || code === "EOF" || (code !== "EAGAIN" && descriptor === 2)) closed = true;
          else if (code === "EAGAIN") Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
          else throw new IncoreError("unwritable", `cannot write to standard output: ${systemCause(error)}`);
        }
      }
    },
  };
}

export const stdout = stream(1);
export const stderr = stream(2);

export function complain(command: string, message: string): void {
  stderr.write(`${command}: ${printable(message)}\n`);
}

/** Says what went wrong, and gives the exit code for it. Any other error is a bug, and keeps its stack. */
export function explain(command: string, error: unknown): number {
  if (!(error instanceof IncoreError)) throw error;
  complain(command, error.message);
  return error.code === "no-module" || error.code === "undetermined" ? EXIT.failed : EXIT.unusable;
}

export function run(command: string, main: () => number | Promise<number>): void {
  (async () => main())()
    .catch((error) => explain(command, error))
    .catch((bug) => {
      // Exit code 1 would read as a verdict.
      stderr.write(`${command}: internal error; please report it, with the file if you can\n${bug?.stack ?? bug}\n`);
      return EXIT.unusable;
    })
    .then((code) => {
      if (code !== EXIT.ok) process.exitCode = code;
    });
}

/** For a small command that could not use its arguments: help or the version if that was asked for, or else an error. */
export function usage(text: string, args: readonly string[]): number {
  const asked = args.length === 1 ? args[0] : undefined;
  if (asked === "--version") stdout.write(`${TOOL.version}\n`);
  else if (asked === "--help" || asked === "-h") stdout.write(text);
  else {
    stderr.write(text);
    return EXIT.unusable;
  }
  return EXIT.ok;
}
