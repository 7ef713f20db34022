// Standard output and standard error. All that a command prints goes through these two objects, so a test can stand in
// for their methods. Writes go straight to the descriptors, since process.stdout takes milliseconds to load.
import { fstatSync, type Stats, statSync, writeSync } from "node:fs";
import { lazy } from "../../formats/lazy.ts";
import { IncoreError } from "../api/errors.ts";
import { systemCause, systemCode } from "../io/causes.ts";
import { coloured, plain, type Style } from "../report/style.ts";

const STDOUT = 1;
const STDERR = 2;
const FULL_PIPE_PAUSE_MS = 1;

class OutputStream {
  readonly #descriptor: number;
  #closed = false;

  constructor(descriptor: number) {
    this.#descriptor = descriptor;
  }

  readonly isTerminal = lazy(() => mayBeTerminal(this.#descriptor) && this.#nodeStream().isTTY === true);

  style(): Style {
    const wantsColour = !process.env.NO_COLOR && process.env.TERM !== "dumb";
    return wantsColour && this.isTerminal() ? coloured : plain;
  }

  write(text: string | Buffer): void {
    // A Windows console takes UTF-16, which only Node's stream converts to.
    if (process.platform === "win32" && this.isTerminal()) {
      this.#nodeStream().write(text);
      return;
    }
    const bytes = Buffer.from(text);
    let written = 0;
    while (written < bytes.length && !this.#closed) {
      try {
        written += writeSync(this.#descriptor, bytes, written);
      } catch (error) {
        this.#recoverFrom(error);
      }
    }
  }

  #recoverFrom(error: unknown): void {
    const code = systemCode(error);
    if (code === "EAGAIN") {
      pause(FULL_PIPE_PAUSE_MS);
      return;
    }
    // When the reader has gone, as `head` does, the work goes on, so that the exit code stays true.
    const readerHasGone = code === "EPIPE" || code === "EOF";
    if (!readerHasGone && this.#descriptor === STDOUT) {
      throw new IncoreError("unwritable", `cannot write to standard output: ${systemCause(error)}`);
    }
    this.#closed = true;
  }

  #nodeStream(): NodeJS.WriteStream {
    return this.#descriptor === STDOUT ? process.stdout : process.stderr;
  }
}

function mayBeTerminal(descriptor: number): boolean {
  try {
    const stats = fstatSync(descriptor);
    return stats.isCharacterDevice() && !isNullDevice(stats);
  } catch {
    // Windows does not describe a handle that was opened only for writing.
    return true;
  }
}

function isNullDevice({ rdev }: Stats): boolean {
  return process.platform !== "win32" && rdev === statSync("/dev/null", { throwIfNoEntry: false })?.rdev;
}

/** Blocks, by waiting for a value that nothing changes. */
function pause(milliseconds: number): void {
  const unchanging = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  Atomics.wait(unchanging, 0, 0, milliseconds);
}

export const stdout = new OutputStream(STDOUT);
export const stderr = new OutputStream(STDERR);
