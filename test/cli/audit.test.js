// `incore audit`: its exit codes, its outputs, and the first policy.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ownSchemas } from "../report/schemas.js";
import { CAB, call, folderOf, holds, sampleBytes, sealedBytes, tamperedBytes } from "../support/commands.js";

const [good, bad] = [await sealedBytes("thumb.so"), await tamperedBytes("thumb.so")];
const POLICIES = {
  "yes.json": JSON.stringify({ allow: [{ module: "openssl-fips", version: "2.0.0", sunset: "9999-01-01" }] }),
  "no.json": JSON.stringify({ allow: [{ module: "go" }], waive: [{ path: "gone", reason: "was removed" }] }),
  "typo.json": JSON.stringify({ allow: [{ module: "go", verison: "v1.0.0" }] }),
};
const product = (files = { "d/a": good }) => folderOf({ ...files, ...POLICIES });
const audit = (cwd, ...args) => call("incore", ["audit", ...args], { cwd });

test.each([
  [{ "d/a": good }, [], 0],
  [{ "d/a": bad }, [], 1],
  [{ "d/a": "text" }, [], 1],
  [{ "d/a": good, "d/b": CAB }, ["--strict"], 1],
  [{ "d/a": good }, ["missing"], 2],
])("without a policy it exits as verify does (%#)", async (files, args, status) => {
  const cwd = product(files);
  for (const name of ["verify", "audit"])
    expect((await call("incore", [name, "d", ...args], { cwd })).status).toBe(status);
});

test.each([
  [["--policy", "yes.json"], 0, "No violation of yes.json"],
  [["--policy", "yes.json", "--date", "9999-01-02"], 1, "is past its sunset, 9999-01-01"],
  [["--policy", "no.json"], 1, 'the waiver for "gone" excuses nothing'],
  [["--policy", "no.json", "-q"], 1, "unused-waiver"],
  [["--policy", "no.json", "-q"], 1, "module-not-allowed"],
  [["--policy", "typo.json"], 2, 'typo.json: allow[0] has the unknown key "verison"'],
  [["--policy", "missing.json"], 2, "missing.json"],
  [["--policy", "yes.json", "--html", "yes.json"], 2, "also an input"],
  [["--policy", "yes.json", "--write-policy", "new.json"], 2, "cannot be used with"],
  [["--write-policy", "new", "--sarif", "./new"], 2, "both name"],
  [["--date", "2030-01-01"], 2, "give --policy too"],
  [["--pid", "1"], 2, "incore verify --pid 1"],
  [["--verbose"], 0, "digest "],
])("%j exits with %i", async (args, status, text) => {
  const cwd = product();
  const printed = await audit(cwd, "d", ...args);
  expect([printed.status, printed.stdout + printed.stderr]).toEqual([status, expect.stringContaining(text)]);
  expect(readFileSync(join(cwd, "yes.json"), "utf8")).toBe(POLICIES["yes.json"]);
});

test("a failing module is printed in full, and --quiet prints nothing if all is well", async () => {
  const cwd = product({ "d/a": good, "d/b": bad });
  expect((await audit(cwd, "d")).stdout.match(/^\w+ +d\/\w/gm)).toEqual(["mismatch     d/b"]);
  expect((await audit(cwd, "d", "--policy", "yes.json")).stdout).toContain("but the run fails on the first question");
  expect(await audit(cwd, "d/a", "-q", "--policy", "yes.json")).toEqual({ status: 0, stdout: "", stderr: "" });
});

test("--json and each line of --jsonl-all fit the schema", async () => {
  const args = [product(), "d", "--policy", "no.json"];
  const report = JSON.parse((await audit(...args, "--json")).stdout);
  expect(report).toMatchObject({ ok: false, results: [{ fipsMode: "decided at run time" }], otherCrypto: [] });
  expect(ownSchemas.validate("closed", report)).toBe(true);
  const linesOf = async (flag) => (await audit(...args, flag)).stdout.trimEnd().split("\n").map(JSON.parse);
  const lines = await linesOf("--jsonl-all");
  expect(lines).toMatchObject([
    { type: "result" },
    { type: "violation", ...report.violations[0] },
    { type: "summary", ok: false, policy: report.policy },
  ]);
  for (const line of lines) expect(ownSchemas.validate("published#/$defs/typedLine", line)).toBe(true);
  expect(await linesOf("--jsonl")).toMatchObject(report.results);
});

test("a mistake in the policy voids an earlier SARIF log", async () => {
  const cwd = product();
  const levels = async (policy) => {
    await audit(cwd, "d", "--policy", policy, "--sarif", "log");
    return JSON.parse(readFileSync(join(cwd, "log"))).runs[0].results.map(({ level }) => level);
  };
  expect([await levels("yes.json"), await levels("typo.json")]).toEqual([["note"], ["error"]]);
});

test("--write-policy writes a policy that holds, never over a file, and not from a scan with errors", async () => {
  const cwd = product();
  expect((await audit(cwd, "d", "--write-policy", "new.json")).status).toBe(0);
  expect((await audit(cwd, "d", "--policy", "new.json")).status).toBe(0);
  expect(await audit(cwd, "d", "--write-policy", "no.json")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("never replaces"),
  });
  expect(readFileSync(join(cwd, "no.json"), "utf8")).toBe(POLICIES["no.json"]);
  expect((await audit(cwd, "d", "missing", "--write-policy", "part.json")).status).toBe(2);
  expect(existsSync(join(cwd, "part.json"))).toBe(false);
});

test("`incore audit` alone seals a file of that name, and with more arguments never does", async () => {
  const cwd = folderOf({ audit: sampleBytes("thumb.so") });
  expect((await audit(cwd, "audit")).status).toBe(1);
  expect(holds(join(cwd, "audit"), sampleBytes("thumb.so"))).toBe(true);
  expect(await audit(cwd)).toEqual({ status: 0, stdout: "", stderr: "" });
  expect(holds(join(cwd, "audit"), good)).toBe(true);
  expect(await audit(product())).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("takes one or more paths"),
  });
});
