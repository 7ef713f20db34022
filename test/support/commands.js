// Runs the built commands on scratch copies of the samples.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { embed, verify } from "../../src/index.ts";
import { sample, samplePath } from "./samples.js";

export const root = fileURLToPath(new URL("../..", import.meta.url));

export const launcher = (name) => join(root, "bin", `${name}.cjs`);

export function command(name, args, { env, node = [], ...options } = {}) {
  const all = [...node, launcher(name), ...args];
  return spawnSync(process.execPath, all, {
    encoding: "utf8",
    env: { ...process.env, ...env },
    maxBuffer: 1e8,
    ...options,
  });
}

export const incore = (...args) => command("incore", args);

export function incoreJson(...args) {
  const { status, stdout, stderr } = incore(...args, "--json");
  return { exit: status, stderr, ...JSON.parse(stdout) };
}

/** A folder that lasts as long as the test. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "incore-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function save(bytes, name = "subject", folder = scratch()) {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, bytes);
  return path;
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
