// What the tests of `--trust` share.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { CANISTER, CANISTER_ARCHIVE } from "../../../samples/openssl/recipes/canister.js";
import { verify } from "../../../src/index.ts";

const COVERED = {
  linux: ["x86_64", "i686", "arm", "thumb", "aarch64"],
  apple: ["x86_64", "arm64", "x86_64+arm64", "armv7", "i386"],
  microsoft: ["x86_64", "i686"],
  mingw: ["x86_64", "i686"],
};

export const isCovered = ({ system, cpu }) => COVERED[system].includes(cpu);

/** The canister of each slice of a build. */
export function canistersOf({ dir, cpus }) {
  const folders = [dir, ...cpus.map((cpu) => join(dir, cpu))];
  return folders.flatMap((folder) => [CANISTER, CANISTER_ARCHIVE].map((name) => join(folder, name))).filter(existsSync);
}

export async function expectProvenance(status, built, path) {
  const { results, ok } = await verify(path, { trust: canistersOf(built) });
  const found = results.map(({ provenance }) => provenance);
  const why = JSON.stringify(
    found.map(({ differences, doubts }) => [...differences.slice(0, 3), ...doubts.slice(0, 3)]),
  );
  expect(
    found.map((provenance) => provenance.status),
    `${path}: ${why}`,
  ).toEqual(built.cpus.map(() => status));
  expect(ok).toBe(status === "proved");
  return found;
}
