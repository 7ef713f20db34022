// Each command is one bundle with V8's code cache, because that starts fastest. The library is ES modules with types.
import { execFileSync, spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buildSync } from "esbuild";

/** Calls whose code is worth caching. Where one names a sample, it gets a copy. */
const USUAL_CALLS = [
  ["incore", "thumb.so"],
  ["incore", "-dso", "x86_64.so"],
  ["incore", "embed", "aarch64-hidden.so"],
  ["incore-commands", "verify", "x86_64-pie-stripped", "aarch64-hidden-stripped.so", "thumb-stripped.so"],
  ["msincore", "msvc-x64-checksum.dll"],
  ["incore_macho", "macos-universal.dylib"],
  ["fipsld", "-c"],
];

function bundleCommands() {
  const { metafile } = buildSync({
    entryPoints: readdirSync("src/cli/main").map((name) => `src/cli/main/${name}`),
    outdir: "dist/bin",
    bundle: true,
    platform: "node",
    target: "node20",
    format: "cjs",
    supported: { "dynamic-import": false },
    minify: !process.argv.includes("--readable"),
    lineLimit: 200,
    legalComments: "none",
    banner: { js: '(function (require, load) {"use strict";' },
    footer: { js: "})" },
    metafile: true,
    logLevel: "warning",
  });
  return Object.keys(metafile.inputs);
}

function writeNotices(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = [...folders].sort().map((folder) => {
    const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    if (!licence) throw new Error(`${name} is bundled, but has no licence file`);
    return `${name} ${version}\n\n${readFileSync(join(folder, licence), "utf8").trim()}\n`;
  });
  writeFileSync("dist/THIRD-PARTY-NOTICES.txt", notices.join(`\n${"=".repeat(79)}\n\n`));
}

function warmCaches() {
  const folder = mkdtempSync(join(tmpdir(), "incore-build-"));
  const copied = (arg) => {
    if (!existsSync(join("samples/openssl/built", arg))) return arg;
    copyFileSync(join("samples/openssl/built", arg), join(folder, arg));
    return join(folder, arg);
  };
  for (const call of USUAL_CALLS) {
    spawnSync(process.execPath, ["scripts/warm.cjs", ...call.map(copied)], {
      env: { ...process.env, FIPSLD_CC: `"${process.execPath}" -v` },
    });
  }
  rmSync(folder, { recursive: true });
}

rmSync("dist", { recursive: true, force: true });
writeNotices(bundleCommands());
warmCaches();
if (!process.argv.includes("--commands")) {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" });
}
