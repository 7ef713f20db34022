// What the samples need of the machine that builds and runs them.
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Why the samples cannot be built and run here at all, or undefined if they can. */
export function hostProblem() {
  const host = `${process.platform} on ${process.arch}`;
  if (host !== "linux on x64") return `The samples are built and run on Debian 12 on x86-64, and this is ${host}.`;
  if (!runsFromTemporaryFolder()) return `No program can run from ${tmpdir()}. Set TMPDIR to a folder without noexec.`;
  return undefined;
}

function runsFromTemporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "fips-incore-"));
  try {
    copyFileSync("/bin/true", join(folder, "true"));
    return spawnSync(join(folder, "true")).status === 0;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
