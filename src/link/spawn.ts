// Runs the compiler and other tools. A signal that the wrapper receives is forwarded to the running program, and the
// wrapper waits for it to exit, so that it cannot write an output after the clean-up.
import { type ChildProcess, type StdioOptions, spawn } from "node:child_process";
import { IncoreError } from "../api/errors.ts";
import type { Launch } from "./batch-file.ts";
import type { Command } from "./command.ts";
import { ProgramFailure } from "./failures.ts";

/** `read` captures standard output. `quiet` does too, discards standard error, and does not consume standard input. */
type StdioMode = "show" | "read" | "quiet";

/** Standard input, output and error in each mode. */
const STDIO: Readonly<Record<StdioMode, StdioOptions>> = {
  show: ["inherit", "inherit", "inherit"],
  read: ["inherit", "pipe", "inherit"],
  quiet: ["ignore", "pipe", "ignore"],
};

const FORWARDED_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"] as const;

let running: ChildProcess | undefined;
let received: NodeJS.Signals | undefined;

function forward(signal: NodeJS.Signals): void {
  received = signal;
  // On Windows a process can only be terminated, and the console has already sent it the Ctrl-C.
  running?.kill(process.platform === "win32" ? "SIGTERM" : signal);
}

/** The handlers are never removed: a signal between the link and the seal would leave an unsealed output behind. */
function installSignalHandlers(): void {
  for (const signal of FORWARDED_SIGNALS) {
    if (!process.listeners(signal).includes(forward)) process.on(signal, forward);
  }
}

async function launchOf(command: Command): Promise<Launch> {
  if (process.platform !== "win32") return command;
  const { launchOnWindows } = await import("./batch-file.ts");
  return launchOnWindows(command);
}

/** Runs a command with more arguments, and throws unless it succeeds. */
export async function runProgram(
  command: Command,
  extraArgs: readonly string[],
  mode: StdioMode = "show",
): Promise<string> {
  const { program, args, options } = await launchOf({ ...command, args: [...command.args, ...extraArgs] });
  if (received) throw new ProgramFailure(command.program, received);
  installSignalHandlers();
  return new Promise((resolve, reject) => {
    const cannotRun = ({ code }: NodeJS.ErrnoException): void => {
      const cause = code === "ENOENT" ? "no such program" : `cannot be run (${code})`;
      reject(new IncoreError("usage", `${command.program}: ${cause}; check ${command.variable} and PATH`));
    };
    const output: Buffer[] = [];
    try {
      running = spawn(program, args, { ...options, stdio: STDIO[mode] });
    } catch (error) {
      return cannotRun(error as NodeJS.ErrnoException);
    }
    running.stdout?.on("data", (chunk: Buffer) => output.push(chunk));
    running.on("error", cannotRun);
    running.on("close", (code, signal) => {
      running = undefined;
      if (code === 0) resolve(Buffer.concat(output).toString());
      else reject(new ProgramFailure(command.program, signal ?? code ?? 1));
    });
  });
}

/** The output of a command that may be absent or fail, or undefined if so. A signal still ends the wrapper. */
export async function tryProgram(command: Command, extraArgs: readonly string[]): Promise<string | undefined> {
  try {
    return await runProgram(command, extraArgs, "quiet");
  } catch (error) {
    const diedOfSignal = error instanceof ProgramFailure && typeof error.status === "string";
    if (received || diedOfSignal) throw error;
    return undefined;
  }
}
