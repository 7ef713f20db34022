// Runs the real tools in a scratch folder, on a tree that has each kind of file.
import { execFileSync } from "node:child_process";
import { linkSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { verify } from "../../../src/index.ts";
import { save, scratch, sealedBytes, tamperedBytes } from "../../support/commands.js";
import { noise, sha256, unpackAll } from "../../support/members.js";

export const good = await sealedBytes("thumb-stripped.so");
const bad = await tamperedBytes("x86_64-pie-stripped");
const KIB = 1024;

/** Data at every 128 KiB, in more runs than a GNU tar header and its first extension hold. */
const holey = Buffer.alloc(40 * 128 * KIB);
for (let run = 1; run < 38; run++) noise(700, run).copy(holey, run * 128 * KIB + run);
good.copy(holey);

export const FILES = {
  "usr/bin/bad": bad,
  "usr/lib/good.so": good,
  "usr/lib/holey.so": holey,
  [`usr/share/${"long-".repeat(15)}/${"name-".repeat(15)}é`]: Buffer.from("odd"),
  "usr/share/empty": Buffer.alloc(0),
  "usr/share/noise": noise(300 * KIB + 1),
  "usr/share/whole-blocks": Buffer.alloc(256 * KIB, "text"),
};

/** Returns a function that runs a script there, and gives the path of `out`. The tree is in `root`. */
export function workshop(files = FILES) {
  const cwd = scratch();
  for (const [name, bytes] of Object.entries(files)) save(bytes, `root/${name}`, cwd);
  mkdirSync(join(cwd, "root/usr/empty-folder"), { recursive: true });
  symlinkSync("lib/good.so", join(cwd, "root/usr/link"));
  const run = (script) => {
    execFileSync("bash", ["-eo", "pipefail", "-c", script], { cwd, stdio: "pipe", timeout: 120_000 });
    return join(cwd, "out");
  };
  return Object.assign(run, { cwd, link: (from, to) => linkSync(join(cwd, "root", from), join(cwd, "root", to)) });
}

/** Every file comes out as it went in, each module has its verdict, and each printed path can be named. */
export async function expectTree(path, prefix, files = FILES) {
  const { digests, problems, unopened } = await unpackAll(path);
  const inTree = Object.entries(digests).filter(([name]) => name.startsWith(`${prefix}usr`));
  const wanted = Object.entries(files).map(([name, bytes]) => [prefix + name, sha256(bytes)]);
  expect({ problems, unopened }).toEqual({ problems: [], unopened: [] });
  expect(Object.fromEntries(inTree)).toEqual(Object.fromEntries(wanted));

  const { results } = await verify(path);
  expect(results.map(({ status }) => status).sort()).toEqual(["match", "match", "mismatch"]);
  for (const result of results) expect(await verify(result.path)).toMatchObject({ results: [result], problems: [] });
}
