// Packages and images that are not read are named everywhere, with a command that is safe to paste.
import { spawnSync } from "node:child_process";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { inspect, verify } from "../../src/index.ts";
import { shellQuote } from "../../src/io/shell-quote.ts";
import { CAB, call, folderOf, incore, incoreJson, save, sealedBytes } from "../support/commands.js";
import { zip } from "../support/containers.js";

const good = await sealedBytes("thumb.so");
const jsonLines = (text) =>
  text
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));

/** Runs the command in a folder that has these files. */
const among = (files, ...args) => call("incore", args, { cwd: folderOf(files) });

const BOTH = { "lib.so": good, "a.cab": CAB };

test.each(["verify", "inspect"])("%s names one, and fails for it only with --strict", async (name) => {
  const path = save(zip(Object.entries(BOTH)));
  expect(await incore(name, path)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^not examined .*!a\.cab \(CAB\)\n.* save it by itself as FILE.*: cabextract FILE$/m),
  });
  expect(await incoreJson(name, path, "--strict")).toMatchObject({
    exit: 1,
    ok: false,
    problems: [],
    unopened: [{ path: `${path}!a.cab`, format: "CAB", command: "cabextract FILE", needsFile: true }],
    summary: { files: 2, unopened: 1, notBinaries: 0, passed: 1 },
  });
  expect((await incore(name, save(good), "--strict")).status).toBe(0);
});

test("so does the library", async () => {
  const bytes = zip(Object.entries(BOTH));
  expect(await verify(bytes)).toMatchObject({ ok: true, unopened: [{ path: "(bytes)!a.cab" }] });
  expect((await verify(bytes, { strict: true })).ok).toBe(false);
  expect(await inspect(bytes)).toHaveLength(1);
  await expect(inspect(bytes, { strict: true })).rejects.toThrow(/a\.cab was not examined/);
});

test("one that is named alone is bad usage, and gets its command", async () => {
  expect(await among(BOTH, "verify", "a.cab")).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/a\.cab was not examined.*CAB.*: cabextract a\.cab\n/),
  });
});

test("the command has the path only of a file that the unpacker can be given", async () => {
  const files = { ...BOTH, "-$& b.cab": CAB, "c.cab.gz": gzipSync(CAB) };
  const { stdout } = await among(files, "verify", "--json", "--", ...Object.keys(files));
  const odd = process.platform === "win32" ? "FILE" : "'./-$& b.cab'";
  expect(JSON.parse(stdout).unopened.map(({ command }) => command)).toEqual(
    ["a.cab", odd, "FILE"].map((word) => `cabextract ${word}`),
  );
});

describe("a path in a command", () => {
  test.skipIf(process.platform === "win32").each(["it's", "$(id) `id`", "a;b|c>d", "*", "~", "é #", "a\\b", "!!"])(
    "%s reaches the program as it is",
    (path) => expect(spawnSync("sh", ["-c", `printf %s ${shellQuote(path)}`], { encoding: "utf8" }).stdout).toBe(path),
  );

  test.each([
    ["-rf", "linux", "./-rf"],
    ["@list", "linux", "'./@list'"],
    ["host:a", "linux", "'./host:a'"],
    ["FILE", "linux", "./FILE"],
    ["a\nb", "linux", "FILE"],
    ["a\u202eb", "linux", "FILE"],
    ["C:\\Program Files\\a&b.msi", "win32", '"C:\\Program Files\\a&b.msi"'],
    ["%PATH%.msi", "win32", "FILE"],
  ])("%j on %s is %s", (path, platform, word) => expect(shellQuote(path, platform)).toBe(word));
});

describe("lines of JSON", () => {
  const files = { ...BOTH, "cut.so": good.subarray(0, 999) };
  const run = (option) => among(files, "verify", option, ...Object.keys(files));

  test("--jsonl keeps to results, and names the rest on standard error", async () => {
    const { stdout, stderr } = await run("--jsonl");
    expect(jsonLines(stdout).map(({ path, type }) => [path, type])).toEqual([["lib.so", undefined]]);
    expect(stderr).toMatch(/cut\.so is cut short.*not examined a\.cab/s);
  });

  test("--jsonl-all has all that --json has", async () => {
    const { schemaVersion, tool, ok, results, problems, unopened, summary } = JSON.parse((await run("--json")).stdout);
    expect(jsonLines((await run("--jsonl-all")).stdout)).toEqual(
      [
        { type: "result", ...results[0] },
        { type: "problem", ...problems[0] },
        { type: "unopened", ...unopened[0] },
        { type: "summary", ok, summary },
      ].map((line) => ({ schemaVersion, tool, ...line })),
    );
  });
});

test("--quiet names one only if it fails the run", async () => {
  expect(await among(BOTH, "verify", "-q", ".")).toEqual({ status: 0, stdout: "", stderr: "" });
  expect((await among(BOTH, "verify", "-q", "--strict", ".")).stdout).toMatch(/^not examined .*a\.cab/);
});
