// What a kernel or a container may forbid. Each function tries it without our tool, and skips the test if it is
// refused.
import { spawnSync } from "node:child_process";
import { closeSync, openSync, readSync, writeSync } from "node:fs";
import { onTestFinished } from "vitest";

const REFUSALS = ["EACCES", "EPERM"];
const memoryOf = (pid) => `/proc/${pid}/mem`;

/** Yama, or a container's profile, may keep even a parent out of its child's memory. */
export function skipUnlessReadable({ skip }, pid) {
  try {
    closeSync(openSync(memoryOf(pid), "r"));
  } catch (error) {
    skip(REFUSALS.includes(error.code), `this host lets no process read its child's memory (${error.code})`);
    throw error;
  }
}

/** Changes a byte in a child. A kernel may refuse that outright, or only where the page is read-only. */
export function pokeOrSkip({ skip }, pid, address, byte) {
  let memory;
  try {
    memory = openSync(memoryOf(pid), "r+");
    // A wrong address gives EIO too, but then so does this read.
    readSync(memory, Buffer.alloc(1), 0, 1, address);
    writeSync(memory, Buffer.of(byte), 0, 1, address);
  } catch (error) {
    const isRefusal = REFUSALS.includes(error.code) || (error.code === "EIO" && error.syscall === "write");
    skip(isRefusal, `this host lets no process change its child's memory (${error.code})`);
    throw error;
  } finally {
    if (memory !== undefined) closeSync(memory);
  }
}

/** For a file that the tool has not touched. A kernel may refuse a kind of program, or kill it at its first call. */
export function skipUnlessRuns({ skip }, command, kind) {
  // Node would hand a file that the kernel refuses to sh, as a script. bash says what is wrong.
  const { status, signal, stderr } = spawnSync("bash", ["-c", '"$@"', "bash", ...command], { encoding: "utf8" });
  const cause = signal ?? stderr.split("\n")[0].split(": ").at(-1);
  skip(status !== 0, `this host cannot run ${kind} (${cause})`);
}

/** Makes the code under test take this host for another, until the test ends. */
export function pretendHost(platform) {
  const real = Object.getOwnPropertyDescriptor(process, "platform");
  Object.defineProperty(process, "platform", { ...real, value: platform });
  onTestFinished(() => Object.defineProperty(process, "platform", real));
}
