import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { embed } from "../../../src/index.ts";
import {
  command,
  copyOf,
  holds,
  incore,
  launcher,
  root,
  sampleBytes,
  save,
  sealedBytes,
} from "../../support/commands.js";

const isPosix = process.platform !== "win32";
const withFault = (fault, ...args) =>
  command("incore", args, {
    env: { FAULT: fault },
    node: ["--require", join(root, "test/operations/seal/faults.cjs")],
  });

/** macOS does not write a signed file in place. */
const IN_PLACE = ["msvc-x64-checksum.dll", ...(process.platform === "darwin" ? [] : ["macos-universal.dylib"])];

describe.each(IN_PLACE)("%s, which takes several edits,", (file) => {
  async function eachEdit() {
    const { results } = await embed(sampleBytes(file));
    const edits = results.flatMap(({ seal }) => seal.edits);
    expect(edits.length).toBeGreaterThan(1);
    return edits.map((_, index) => index + 1);
  }

  test("is put back if any write fails, is lost, or cannot be synced", async () => {
    for (const fault of [...(await eachEdit()).flatMap((nth) => [`EIO ${nth}`, `lose ${nth}`]), "sync 1"]) {
      const path = copyOf(file);
      const { status, stderr } = withFault(fault, "embed", path);
      expect([fault, status]).toEqual([fault, 2]);
      expect(stderr).toMatch(/^incore: cannot write .*\(it is as it was\)\n$/);
      expect(holds(path, sampleBytes(file))).toBe(true);
    }
  });

  test("is completed by the next run after a kill before or within any write", async () => {
    const sealed = await sealedBytes(file);
    for (const fault of (await eachEdit()).flatMap((nth) => [`kill ${nth}`, `tear ${nth}`])) {
      const path = copyOf(file);
      expect(withFault(fault, path).status).not.toBe(0);
      expect((await incore(path)).status).toBe(0);
      expect(holds(path, sealed)).toBe(true);
    }
  });

  test("comes out right from several runs at once", async () => {
    const path = copyOf(file);
    await Promise.all(
      Array.from({ length: 4 }, () => promisify(execFile)(process.execPath, [launcher("incore"), path])),
    );
    expect(holds(path, await sealedBytes(file))).toBe(true);
  });
});

test("the mode and hard links survive, and a second run does not touch the file", async () => {
  const path = copyOf("thumb.so");
  fs.chmodSync(path, 0o751);
  fs.linkSync(path, `${path}.link`);
  const { mode } = fs.statSync(path);
  expect((await incore(path)).status).toBe(0);
  expect(holds(`${path}.link`, await sealedBytes("thumb.so"))).toBe(true);
  fs.utimesSync(path, 1000, 1000);
  expect((await incore("embed", path)).stdout).toMatch(/^already sealed/);
  expect(fs.statSync(path)).toMatchObject({ mode, mtimeMs: 1_000_000 });
});

test("a read-only file is refused, and can be sealed as a copy", () => {
  const path = copyOf("thumb.so");
  fs.chmodSync(path, 0o444);
  fs.chmodSync(dirname(path), 0o777);
  const { status, stderr } = withFault("unprivileged", path);
  expect([status, stderr]).toEqual([2, expect.stringMatching(/^incore: cannot write .*read-only.*embed -o`\n$/)]);
  expect(holds(path, sampleBytes("thumb.so"))).toBe(true);
  expect(withFault("unprivileged", "embed", path, "-o", `${path}.sealed`).status).toBe(0);
});

describe("-o", () => {
  test("writes a sealed copy with the same mode, and leaves the original", async () => {
    const path = copyOf("thumb.so");
    fs.chmodSync(path, 0o750);
    expect((await incore("embed", path, "-o", `${path}.out`)).status).toBe(0);
    expect(holds(`${path}.out`, await sealedBytes("thumb.so"))).toBe(true);
    expect(holds(path, sampleBytes("thumb.so"))).toBe(true);
    expect(fs.statSync(`${path}.out`).mode).toBe(fs.statSync(path).mode);
  });

  test("leaves an older output, and no temporary file, on a full disk", () => {
    const output = save("older", "out");
    const { status, stderr } = withFault("ENOSPC 1", "embed", copyOf("thumb.so"), "-o", output);
    expect([status, stderr]).toEqual([2, expect.stringContaining("the disk is full")]);
    expect([fs.readdirSync(dirname(output)), fs.readFileSync(output, "utf8")]).toEqual([["out"], "older"]);
  });

  test("writes nothing for a refusal or a dry run", async () => {
    for (const [file, exit, ...flags] of [
      ["reloc-rel.so", 1],
      ["thumb.so", 0, "--dry-run"],
    ]) {
      const path = copyOf(file);
      expect((await incore("embed", path, "-o", `${path}.out`, ...flags)).status).toBe(exit);
      expect(fs.readdirSync(dirname(path))).toEqual([file]);
    }
  });

  test("does not put a file in the place of a folder", async () => {
    const path = copyOf("thumb.so");
    expect(await incore("embed", path, "-o", dirname(path))).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("name a regular file"),
    });
  });
});

test.runIf(isPosix)("a closed standard output stops neither the work nor the exit code", async () => {
  for (const [args, wanted] of [
    [["embed"], 0],
    [["verify", "--json"], 1],
  ]) {
    const paths = [copyOf("thumb.so"), copyOf("thumb.so")];
    const child = spawn(process.execPath, [launcher("incore"), ...args, ...paths]);
    child.stdout.destroy();
    const [[exit], stderr] = await Promise.all([once(child, "exit"), child.stderr.toArray()]);
    expect([exit, stderr]).toEqual([wanted, []]);
    expect(holds(paths[1], await sealedBytes("thumb.so"))).toBe(wanted === 0);
  }
});
