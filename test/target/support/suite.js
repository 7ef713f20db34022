// What the on-target tests share: a work folder, our command, and what a run of the sample must look like.
import { rm } from "node:fs/promises";
import { afterAll, beforeAll, expect } from "vitest";
import { build, run } from "../../../samples/openssl/recipes/build.js";
import { editedCopy } from "../../../samples/toolchain/copies.js";
import { spawn } from "../../../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../../../samples/toolchain/work-folder.js";
import { call, launcher } from "../../support/commands.js";

/** Returns `(recipe, testContext) => built`. A build is deleted if its test passes, and named and kept if not. */
export function useBuilder(buildSample = build) {
  let root;
  let keep = false;
  beforeAll(async () => {
    root = await openWorkFolder();
  });
  afterAll(async () => {
    if (!keep) await closeWorkFolder(root);
  });

  return async (recipe, { onTestFinished }) => {
    const built = await buildSample(recipe, root);
    onTestFinished(async ({ task }) => {
      if (task.result.state !== "fail") return rm(built.dir, { recursive: true });
      keep = true;
      console.error(`Kept for "${task.name}": ${built.file}`);
    });
    return built;
  };
}

/** Node would read any extra certificates at each start, which takes longer than a seal. */
export const incore = (args, env) =>
  spawn([process.execPath, launcher("incore"), ...args], { env: { NODE_EXTRA_CA_CERTS: "", ...env } });

let lastCall = Promise.resolve();

/** Far cheaper than a process. The calls of concurrent tests take turns, since they share our output streams. */
function inProcess(args) {
  const result = lastCall.then(() => call("incore", args));
  lastCall = result.catch(() => {});
  return result;
}

/** Runs a command with --json. Its `problems` are the errors and warnings, as "severity code". */
export function report(...args) {
  // Sealing starts the built command, so that the bundle too is proved on every build.
  return reportBy(args[0] === "embed" ? incore : inProcess, args);
}

export const reportInProcess = (...args) => reportBy(inProcess, args);

async function reportBy(start, args) {
  const { status, stdout, stderr } = await start([...args, "--json"]);
  expect(stdout, `incore ${args.join(" ")} ended with ${status}: ${stderr}`).toMatch(/^\{/);
  const { results } = JSON.parse(stdout);
  const findings = results.flatMap((result) => result.findings).filter(({ severity }) => severity !== "note");
  return { status, results, problems: findings.map(({ severity, code }) => `${severity} ${code}`) };
}

export const copyOf = (path, suffix) => editedCopy(path, `${path}.${suffix}`, () => {});

/** Runs every slice, expects the self-test's verdict and its exit status, and returns the fingerprints. */
export async function expectSelfTest(verdict, built, path, options) {
  const fingerprints = [];
  for (const cpu of built.cpus) {
    const outcome = await run(built, path, { cpu, ...options });
    expect(outcome, `running ${path}: ${outcome.output}`).toMatchObject({
      verdict,
      status: verdict === "pass" ? 0 : 1,
    });
    fingerprints.push(outcome.fingerprint);
  }
  return fingerprints;
}

/** Seals a copy with no error and no warning but those named, and sees it pass with the value that we reported. */
export async function expectGoodBuild(built, { flags = [], warnings = [] } = {}) {
  const sealed = await copyOf(built.file, "sealed");
  const { status, results, problems } = await report("embed", ...flags, sealed);
  expect({ status, problems }).toEqual({ status: 0, problems: warnings.map((code) => `warning ${code}`) });
  const fingerprints = await expectSelfTest("pass", built, sealed);
  expect(results.map((result) => result.computed)).toEqual(fingerprints);
  return sealed;
}

/** Writes the text slot of a copy without our tool. */
export const sealByHand = (path, fingerprint) =>
  editedCopy(path, `${path}.by-hand`, (bytes) => bytes.write(fingerprint, bytes.indexOf("?have to make sure")));
