// Threads change nothing in what `verify` says.
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { CAB, command, incore, sampleBytes, sealedBytes, tamperedBytes } from "../support/commands.js";
import { tar } from "../support/containers.js";
import { bytesOf, fingerprintOf, treeOf } from "../support/file-modules.js";

const sealed = await sealedBytes("thumb.so");

test("the output is the same for any number of jobs, though the first file takes longest", async () => {
  const slow = Array.from({ length: 700 }, (_, index) => [`${index}.so`, index % 100 ? Buffer.from("text") : sealed]);
  const tree = treeOf([
    ["a.tar.gz", gzipSync(await tar(slow))],
    ["b/cut.so", sealed.subarray(0, 200)],
    ["b/fips.so", bytesOf("provider.so")],
    ["c/fipsmodule.cnf", `module-mac = ${fingerprintOf("provider.so")}`],
    ["setup.cab", CAB],
    ...Array.from({ length: 40 }, (_, index) => [`d/${index}.txt`, "text"]),
    ["e/changed.so", await tamperedBytes("thumb.so")],
    ["e/unsealed.exe", sampleBytes("msvc-x64.exe")],
  ]);
  const args = ["verify", tree, "--jsonl-all", "--trust", join(tree, "e/changed.so")];
  const alone = await incore(...args, "--jobs", "1");
  expect(JSON.parse(alone.stdout.trim().split("\n").at(-1)).summary).toMatchObject({ modules: 10, problems: 1 });
  expect(command("incore", [...args, "--jobs", "3"])).toMatchObject(alone);
});

test("it is threads that do the work, and one that fails is an internal error", () => {
  const tree = treeOf([
    ["a.so", sealed],
    ["b.so", sealed],
    ["break.cjs", 'if (!require("node:worker_threads").isMainThread) throw new Error("in a thread");'],
  ]);
  const run = (jobs) => command("incore", ["verify", tree, "-j", jobs], { node: ["-r", join(tree, "break.cjs")] });
  expect(run("1").status).toBe(0);
  expect(run("2")).toMatchObject({ status: 2, stderr: expect.stringMatching(/internal error[\s\S]*in a thread/) });
});

test.each(["0", "two", "1.5", "1000"])("--jobs %s is bad usage", async (jobs) => {
  expect(await incore("verify", "x", "--jobs", jobs)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/1 to/),
  });
});
