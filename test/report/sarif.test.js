import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join, posix, win32 } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { FINDINGS } from "../../src/api/findings.ts";
import { run } from "../../src/cli/index.ts";
import { stdout } from "../../src/cli/stdio.ts";
import { verify } from "../../src/index.ts";
import { alertsOf } from "../../src/report/sarif/alerts.ts";
import { artifactLocation } from "../../src/report/sarif/location.ts";
import { renderSarif } from "../../src/report/sarif.ts";
import { CAB, call, folderOf, holds, sampleBytes, sealedBytes, tamperedBytes } from "../support/commands.js";
import { zip } from "../support/containers.js";
import { samplePath } from "../support/samples.js";
import { sarifValidator } from "./schemas.js";

const validate = sarifValidator();

const [good, bad] = [await sealedBytes("thumb.so"), await tamperedBytes("thumb.so")];
const bare = Buffer.from(sampleBytes("x86_64-pie-stripped").toString("latin1").replaceAll("SPIF", "none"), "latin1");

async function scan(cwd, ...args) {
  const { status } = await call("incore", ["verify", ...args, "--sarif", "out.sarif"], { cwd });
  const log = JSON.parse(readFileSync(join(cwd, "out.sarif"), "utf8"));
  validate(log);
  expect(validate.errors).toBeNull();
  const [run] = log.runs;
  expect(run.invocations[0].exitCode).toBe(status);
  return { status, log, ...run, alerts: run.results.map(({ level, ruleId }) => `${level} ${ruleId}`) };
}

const uriOf = ({ locations }) => locations[0].physicalLocation.artifactLocation.uri;
const fingerprintsOf = ({ results }) => results.map((each) => each.partialFingerprints.primaryLocationLineHash);

test("each finding code is a rule with help, and every sample's alerts have theirs", async () => {
  const run = await scan(folderOf({}), samplePath(""));
  const { rules } = run.tool.driver;
  for (const [id, { remedy }] of Object.entries(FINDINGS))
    expect(rules.find((rule) => rule.id === id).help.text).toContain(remedy);
  expect(new Set(run.alerts).size).toBeGreaterThan(10);
  expect(run.results.map(({ ruleIndex }) => rules[ruleIndex].id)).toEqual(run.results.map(({ ruleId }) => ruleId));
  expect(new Set(fingerprintsOf(run)).size).toBe(run.results.length);

  run.results[0].level = "fatal";
  expect(validate(run.log)).toBe(false);
});

test.each([
  ["a match", { a: good }, ["a"], 0, []],
  ["a match beside a binary without a module", { a: good, b: bare }, ["a", "b"], 0, []],
  ["an unopened file", { a: good, b: CAB }, ["."], 0, ["warning not-examined"]],
  ["an unopened file with --strict", { a: good, b: CAB }, [".", "--strict"], 1, ["error not-examined"]],
  ["a mismatch", { a: bad }, ["a"], 1, ["error fingerprint-mismatch"]],
  ["a mismatch with --quiet", { a: bad }, ["a", "-q"], 1, ["error fingerprint-mismatch"]],
  ["an unsealed module", { a: sampleBytes("thumb.so") }, ["a"], 1, ["error never-sealed"]],
  ["no module", { a: bare }, ["a"], 1, ["error not-verified"]],
  ["an empty folder", {}, ["."], 1, ["error not-verified"]],
  ["a file that is cut short", { a: good, b: good.subarray(0, 999) }, ["."], 2, ["error not-read"]],
  ["a missing file", { a: good }, ["a", "b"], 2, ["error not-read"]],
])("%s", async (_, files, args, status, alerts) => {
  expect(await scan(folderOf(files), ...args)).toMatchObject({
    status,
    alerts,
    invocations: [{ executionSuccessful: true }],
  });
});

test("a module that fails without an error finding is an error all the same", async () => {
  const report = await verify([bad, bad]);
  const results = [report.results[0], { ...report.results[1], findings: [] }];
  const log = JSON.parse(renderSarif({ ...report, results }, { input: ".", exitCode: 1 }));
  expect(log.runs[0].results[1]).toMatchObject({ level: "error", ruleId: "not-verified" });
});

test.each([[["a", "--trust", "missing.o"]], [["a", "--html", "no/such/folder"]], [["a", "--html", "a"]], [[]]])(
  "a run that breaks off, as %j does, replaces a clean file",
  async (args) => {
    const cwd = folderOf({ a: good });
    expect((await scan(cwd, "a")).alerts).toEqual([]);
    expect(await scan(cwd, ...args)).toMatchObject({
      status: 2,
      alerts: ["error not-verified"],
      invocations: [{ executionSuccessful: false }],
    });
  },
);

test("an earlier log is voided before the work starts, in case the run is killed", async () => {
  const cwd = folderOf({ a: good });
  await scan(cwd, "a");
  const meanwhile = [];
  const write = vi
    .spyOn(stdout, "write")
    .mockImplementation(() => meanwhile.push(readFileSync(join(cwd, "out.sarif"))));
  onTestFinished(() => write.mockRestore());
  expect(await run("incore", ["verify", join(cwd, "a"), "--sarif", join(cwd, "out.sarif")])).toBe(0);
  expect(JSON.parse(meanwhile[0]).runs[0].results).toMatchObject([{ level: "error", ruleId: "not-verified" }]);
});

test("a member is placed at its container, and its name stays text", async () => {
  const member = "lib/[a](b) {0}\x1b.so";
  const { results } = await scan(folderOf({ "a!b/my #1.apk": zip([[member, bad]]) }), ".");
  expect(uriOf(results[0])).toBe("a!b/my%20%231.apk");
  expect(results[0].locations[0].logicalLocations[0].fullyQualifiedName).toBe("lib/[a](b) {0}\\u001b.so");
  expect(results[0].message.text).toContain("!lib/\\[a\\](b) {{0}}\\u001b.so (arm)");
});

test("an alert keeps its fingerprint in another build and checkout, however the path is given", async () => {
  const first = await scan(folderOf({ "d/a": bad, "d/b": bad }), "./d");
  const other = folderOf({ "d/b": await tamperedBytes("thumb-stripped.so") });
  const [a, b] = fingerprintsOf(first);
  expect(a).not.toBe(b);
  expect(fingerprintsOf(await scan(other, join(other, "d")))).toEqual([b]);
});

test("links are resolved: to a file, to a container's folder, and on the way to a missing file", async () => {
  const cwd = folderOf({ "real/a": bad, "real/b.zip": zip([["lib.so", bad]]) });
  symlinkSync("real/a", join(cwd, "a"));
  symlinkSync("real", join(cwd, "folder"));
  const { results } = await scan(cwd, "a", "folder/b.zip", "folder/missing");
  expect(results.map(uriOf)).toEqual(["real/a", "real/b.zip", "real/missing"]);
});

test("each result and rule has the fields that GitHub requires, within its lengths", async () => {
  const { results, tool } = await scan(folderOf({ a: bad }), "a");
  expect(results[0].locations[0].physicalLocation.region).toEqual({
    startLine: 1,
    startColumn: 1,
    endLine: 1,
    endColumn: 2,
  });
  const texts = tool.driver.rules.flatMap((rule) => [rule.shortDescription.text, rule.fullDescription.text]);
  expect(texts.filter(({ length }) => length === 0 || length > 1024)).toEqual([]);
});

test("of more than 25,000 alerts the worst are kept, and the last counts the rest", async () => {
  const report = await verify(bad);
  const unopened = Array(25_001).fill({ path: ".", format: "CAB", command: "cabextract", needsFile: false });
  const problems = [{ path: ".", code: "malformed", message: "cut short" }];
  const alerts = alertsOf({ ...report, unopened, problems }, ".", false);
  expect(alerts).toHaveLength(25_000);
  expect(alerts.slice(0, 3).map(({ rule }) => rule)).toEqual(["fingerprint-mismatch", "not-read", "not-examined"]);
  expect(alerts.at(-1)).toMatchObject({
    rule: "results-left-out",
    level: "warning",
    text: expect.stringContaining(": 4 warnings."),
  });
  expect(alertsOf({ ...report, unopened: unopened.slice(2) }, ".", false).at(-1).rule).toBe("not-examined");
});

test.each([
  ["a:b/é%?.so", "/w", "a%3Ab/%C3%A9%25%3F.so"],
  ["a\\b[1]\ud800", "/w", "a%5Cb%5B1%5D%EF%BF%BD"],
  ["/w/..a", "/w", "..a"],
  ["../x y", "/w/v", "file:///w/x%20y"],
  ["lib\\a b.dll", "C:\\w", "lib/a%20b.dll"],
  ["\\\\?\\c:\\W\\a.dll", "C:\\w", "a.dll"],
  ["D:\\a#.dll", "C:\\w", "file:///D:/a%23.dll"],
  ["\\\\host\\share\\a.dll", "C:\\w", "file://host/share/a.dll"],
  ["\\\\?\\UNC\\host\\share\\a.dll", "C:\\w", "file://host/share/a.dll"],
])("%j in %s is %s", (file, folder, uri) => {
  const base = uri.startsWith("file:") ? undefined : "%SRCROOT%";
  expect(artifactLocation(file, folder, folder.startsWith("/") ? posix : win32)).toEqual({ uri, uriBaseId: base });
});

describe.each(["--html", "--sarif", "--cyclonedx"])("%s never replaces", (option) => {
  const files = {
    "d/lib.so": good,
    "notes.txt": Buffer.from("text"),
    "msvc.exe": sampleBytes("msvc-x64.exe"),
    "msvc.map": sampleBytes("msvc-x64.map"),
    "t/fipscanister.o": sampleBytes("x86_64-pie-fipscanister.o"),
    "t/fipscanister.o.sha1": Buffer.from(`HMAC-SHA1(fipscanister.o)= ${"0".repeat(40)}\n`),
    pie: sampleBytes("x86_64-pie"),
  };

  test.each([
    ["d/lib.so", ["d"]],
    ["notes.txt", ["d", "notes.txt"]],
    ["notes.txt", ["d", "--config", "notes.txt"]],
    ["msvc.map", ["msvc.exe", "--map", "msvc.map"]],
    ["t/fipscanister.o.sha1", ["pie", "--trust", "t"]],
  ])("%s", async (output, args) => {
    const cwd = folderOf(files);
    const { status, stderr } = await call("incore", ["verify", ...args, option, output], { cwd });
    expect([status, stderr]).toEqual([2, expect.stringContaining("write elsewhere")]);
    expect(holds(join(cwd, output), files[output])).toBe(true);
  });
});

test("the HTML report and the log cannot share a file", async () => {
  const cwd = folderOf({ a: good });
  const { status } = await call("incore", ["verify", "a", "--html", "out", "--sarif", "./out"], { cwd });
  expect([status, existsSync(join(cwd, "out"))]).toEqual([2, false]);
});
