// Runs the commands on scratch copies of the samples.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished, vi } from "vitest";
import { run } from "../../src/cli/index.ts";
import { stderr, stdout } from "../../src/cli/stdio.ts";
import { embed, verify } from "../../src/index.ts";
import { sample, samplePath } from "./samples.js";

export const root = fileURLToPath(new URL("../..", import.meta.url));

export const launcher = (name) => join(root, "bin", `${name}.cjs`);

/** Starts a built command as a process. That is slow, so it is for tests of what only a process has. */
export function command(name, args, { env, node = [], ...options } = {}) {
  const all = [...node, launcher(name), ...args];
  return spawnSync(process.execPath, all, {
    encoding: "utf8",
    env: { ...process.env, ...env },
    maxBuffer: 1e8,
    ...options,
  });
}

/** Makes a stream a pipe to us. Returns a function that puts it back, and gives what was written. */
function capture(stream) {
  const written = [];
  const spies = [
    vi.spyOn(stream, "write").mockImplementation((text) => written.push(text)),
    vi.spyOn(stream, "isTerminal").mockReturnValue(false),
  ];
  return () => {
    for (const spy of spies) spy.mockRestore();
    return written.join("");
  };
}

function signalHandlers() {
  const signals = process.eventNames().filter((event) => event in constants.signals);
  return signals.flatMap((signal) => process.listeners(signal).map((handler) => ({ signal, handler })));
}

/** The link wrappers hold signals until their process ends. */
function removeSignalHandlersExcept(kept) {
  for (const { signal, handler } of signalHandlers()) {
    if (!kept.some((old) => old.handler === handler)) process.off(signal, handler);
  }
}

/** Runs a command in this process, and answers like `command`. Calls must not overlap: they share the process. */
export async function call(name, args, { env = {}, cwd = "." } = {}) {
  const home = process.cwd();
  process.chdir(cwd);
  for (const [variable, value] of Object.entries(env)) vi.stubEnv(variable, value);
  const [releaseStdout, releaseStderr] = [capture(stdout), capture(stderr)];
  const handlers = signalHandlers();
  const result = {};
  try {
    result.status = await run(name, args);
  } finally {
    result.stdout = releaseStdout();
    result.stderr = releaseStderr();
    removeSignalHandlersExcept(handlers);
    vi.unstubAllEnvs();
    process.chdir(home);
  }
  return result;
}

export const incore = (...args) => call("incore", args);

export async function incoreJson(...args) {
  const printed = await incore(...args, "--json");
  return { exit: printed.status, stderr: printed.stderr, ...JSON.parse(printed.stdout) };
}

/**
 * A folder that lasts as long as the test. On macOS the temporary folder is behind a link, so its real path is given.
 */
export function scratch() {
  const folder = realpathSync.native(mkdtempSync(join(tmpdir(), "incore-test-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function save(bytes, name = "subject", folder = scratch()) {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, bytes);
  return path;
}

/** A scratch folder that has these files, by name. */
export function folderOf(files) {
  const folder = scratch();
  for (const [name, bytes] of Object.entries(files)) save(bytes, name, folder);
  return folder;
}

export const sampleBytes = (file) => readFileSync(samplePath(file));

export const copyOf = (file) => save(sampleBytes(file), file);

/** What running the sample printed. */
export const fingerprintOf = (file) => sample(file).slices[0].fingerprint;

export async function sealedBytes(file, options) {
  const { outcome, bytes } = await embed(sampleBytes(file), options);
  if (outcome !== "sealed") throw new Error(`${file} was not sealed: ${outcome}`);
  return Buffer.from(bytes);
}

export function flipped(bytes, offset) {
  const copy = Buffer.from(bytes);
  copy[offset] ^= 1;
  return copy;
}

export async function tamperedBytes(file, range = "text") {
  return flipped(await sealedBytes(file), sample(file).slices[0].tampered[range].offset);
}

export const codesOf = (result) => result.findings.map(({ code }) => code);

export const holds = (path, bytes) => readFileSync(path).equals(bytes);

/** The result for a file with one module. */
export const only = async (bytes, options) => (await verify(bytes, options)).results[0];

/** The start of a Microsoft cabinet, which is recognised and not opened. */
export const CAB = Buffer.from("MSCF".padEnd(64, "\0"));
