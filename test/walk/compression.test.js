import { spawnSync } from "node:child_process";
import { gzipSync } from "node:zlib";
import { describe, expect, onTestFinished, test } from "vitest";
import { verify } from "../../src/index.ts";
import { Budget, LIMITS } from "../../src/walk/limits.ts";
import { tarHeader, tarOf } from "../formats/containers.js";
import { command, flipped, root, save, scratch } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { sha256, unpackAll } from "../support/members.js";
import { fixture } from "./fixtures.js";

const MIB = 1024 ** 2;
const good = fixture("good");
const problemsOf = async (bytes) => (await verify(bytes)).problems.map(({ code, message }) => `${code}: ${message}`);

describe.each(["gz", "xz", "zst", "bz2"])("%s", (suffix) => {
  const compressed = fixture(`good.${suffix}`);

  test("streams that follow each other are one file", async () => {
    const { digests } = await unpackAll(Buffer.concat([compressed, Buffer.alloc(8), compressed]));
    expect(digests).toEqual({ "": sha256(Buffer.concat([good, good])) });
  });

  test("damage gives a problem and no verdict, and the next file is read as ever", async () => {
    const { length } = compressed;
    const cuts = [20, length >> 1, length - 1].map((end) => compressed.subarray(0, end));
    const flips = [40, length >> 1, length - 3, length - 6].map((at) => flipped(compressed, at));
    for (const bytes of [...cuts, ...flips]) {
      expect(await verify(bytes)).toMatchObject({ results: [], problems: [{ code: "malformed" }] });
    }
    expect(await verify(compressed)).toMatchObject({ ok: true, results: [{ sha256: sha256(good) }] });
  });

  test("a bomb is refused at the limit", async () => {
    // test/target/walk/bombs.test.js goes up to the real limit.
    const { minBytes } = LIMITS;
    onTestFinished(() => Object.assign(LIMITS, { minBytes }));
    LIMITS.minBytes = 8 * MIB;
    const zeros = suffix === "gz" ? gzipSync(Buffer.alloc(16 * MIB)) : fixture(`zeros.${suffix}`);
    expect(await problemsOf(Buffer.concat([compressed, zeros]))).toEqual([
      expect.stringMatching(/^over-limit: .*expands/),
    ]);
  });
});

test("xz's headers give a bomb away before it is decompressed", async () => {
  // Were the zeros decompressed, their wrong check would be found first.
  const zeros = fixture("zeros.xz");
  const bomb = Buffer.concat([fixture("good.xz"), ...Array(70).fill(flipped(zeros, zeros.length - 30))]);
  expect(await problemsOf(bomb)).toEqual([expect.stringMatching(/^over-limit: .*more than 1.0 GiB/)]);
  expect(await problemsOf(bomb.subarray(0, -60 * zeros.length))).toEqual([expect.stringMatching(/wrong check/)]);
});

test.each([
  ["wide.xz", "an xz dictionary of more than 64 MiB"],
  ["wide.zst", "a zstd window of more than 128 MiB"],
])("%s is refused for the memory that it asks for", async (name, cause) => {
  expect(await problemsOf(zip([["a", fixture(name)]]))).toEqual([
    `over-limit: (bytes)!a needs ${cause}, which is the limit; if you trust it, unpack it and verify the folder`,
  ]);
});

test("xz with a filter and SHA-256", async () => {
  expect((await unpackAll(fixture("filtered.xz"))).digests).toEqual({ "": sha256(good) });
});

test("zstd's skippable frames are passed over", async () => {
  const skippable = Buffer.from("\x5a\x2a\x4d\x18\x03\0\0\0abc", "latin1");
  const { digests } = await unpackAll(Buffer.concat([skippable, fixture("good.zst"), skippable]));
  expect(digests).toEqual({ "": sha256(good) });
});

test("several files can be read at once", async () => {
  const names = ["xz.deb", "xz.squashfs", "good.xz", "zstd.rpm", "zstd.squashfs", "good.bz2", "good.bz2"];
  const reports = await Promise.all(names.map((name) => verify(fixture(name))));
  expect(reports.map(({ ok }) => ok)).toEqual(names.map(() => true));
});

test.each(["1", "2"])("the built command has each library, with --jobs %s", (jobs) => {
  const folder = scratch();
  for (const suffix of ["xz", "zst", "bz2"]) save(fixture(`good.${suffix}`), suffix, folder);
  const { stdout, stderr } = command("incore", ["verify", "--json", "--jobs", jobs, folder]);
  expect([JSON.parse(stdout).summary.passed, stderr]).toEqual([3, ""]);
});

test("a host program may use zstddec itself, before and after", () => {
  const program = `
    import { ZSTDDecoder } from "zstddec/stream";
    import { readFileSync } from "node:fs";
    import { verify } from "fips-incore";
    const bytes = readFileSync(process.argv[1]);
    const decoder = new ZSTDDecoder();
    await decoder.init();
    console.log((await verify(bytes)).summary.passed, decoder.decode(bytes).length);`;
  const args = ["--input-type=module", "-e", program, save(fixture("good.zst"))];
  const { stdout, stderr } = spawnSync(process.execPath, args, { cwd: root, encoding: "utf8" });
  expect({ stdout, stderr }).toEqual({ stdout: `1 ${good.length}\n`, stderr: "" });
});

test("without WebAssembly, the command says so, and reads the rest", () => {
  const path = save(tarOf(["xz", "zst", "gz"].map((suffix) => [suffix, fixture(`good.${suffix}`)])));
  const { stdout } = command("incore", ["verify", "--json", path], { node: ["--jitless"] });
  const problem = { code: "unreadable", message: expect.stringContaining("WebAssembly") };
  expect(JSON.parse(stdout)).toMatchObject({ summary: { passed: 1 }, problems: [problem, problem] });
});

test("a tar header gives a bomb away", async () => {
  const bomb = Buffer.concat([tarHeader("a", 2048 * MIB), good]);
  expect(await problemsOf(gzipSync(bomb))).toEqual([expect.stringMatching(/^over-limit/)]);
});

test("the limits grow with the file, so that a large image is let through", () => {
  const budget = new Budget("image", 1024 * MIB);
  budget.addMembers(5_000_000);
  budget.addBytes(80 * 1024 * MIB);
  expect(() => budget.addMembers(5_000_000)).toThrow("more than 8388608 members");
  expect(() => budget.addBytes(30 * 1024 * MIB)).toThrow("more than 100.0 GiB");
});
