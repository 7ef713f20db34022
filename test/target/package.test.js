// The package as users get it: from a fresh clone, from a tarball and from a git URL.
import { isUtf8 } from "node:buffer";
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { fingerprintOf, root, save } from "../support/commands.js";
import { samplePath } from "../support/samples.js";

const TEXT_FILE = /^LICENSE$|\.(c?js|d\.ts|json|md|txt|cmake)$/;
const INVISIBLE = /(?![\t\n])[\p{Cc}\p{Cf}]/u;
/** What a minifier or an embedded blob leaves. */
const ENDLESS_LINE = /^.{2000}/m;
const RUNS_OTHER_CODE = /"(node:)?(vm|v8)"|cachedData|CompileCache|\beval\(|\bFunction\(|\.dlopen\b/;
/** Each holds nothing but the WebAssembly of one package. */
const WASM_PACKAGES = ["xz-decompress", "zstddec"];
const DECOMPRESSORS = [
  ...WASM_PACKAGES.map((name) => `dist/bin/${name}.cjs`),
  ...WASM_PACKAGES.map((name) => `dist/lib/src/walk/compression/wasm/${name}.js`),
];
const CALLS_DECOMPRESSOR = /^dist\/(bin\/instances\.cjs$|lib\/src\/walk\/compression\/)/;

const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const work = mkdtempSync(join(tmpdir(), "incore-package-"));
const clone = join(work, "clone");
const run = (cwd, program, ...args) =>
  execFileSync(program, args, { cwd, encoding: "utf8", stdio: ["ignore", "pipe", "pipe"] });
let quickStart;
let packed;

beforeAll(() => {
  for (const file of run(root, "git", "ls-files", "-z").split("\0").filter(Boolean))
    cpSync(join(root, file), join(clone, file));
  run(clone, "git", "init");
  run(clone, "git", "add", ".");
  run(clone, "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Copy");
  quickStart = run(clone, "sh", "-c", /```sh\n(.*)/.exec(readFileSync(join(clone, "README.md"), "utf8"))[1]);
  const listing = run(
    clone,
    "npm",
    "pack",
    "--json",
    "--ignore-scripts",
    "--foreground-scripts=false",
    "--pack-destination",
    work,
  );
  [packed] = Object.values(JSON.parse(listing));
});
afterAll(() => rmSync(work, { recursive: true, force: true }));

function installed(name, spec) {
  const folder = join(work, name);
  mkdirSync(folder);
  save('{ "type": "module" }', "package.json", folder);
  run(folder, "npm", "install", "--no-audit", "--no-fund", spec);
  expect(run(folder, "node_modules/.bin/incore", "-dso", samplePath("thumb.so"))).toBe(fingerprintOf("thumb.so"));
  return folder;
}

test("the README's first command seals and verifies a sample, and leaves the clone clean", () => {
  expect(quickStart).toContain("1 of 1 module passed the seal check");
  expect(quickStart).toContain(fingerprintOf("thumb.so"));
  expect(run(clone, "git", "status", "--porcelain")).toBe("");
});

test("the tarball holds what users need and no more, with the notices of what is bundled", () => {
  const paths = packed.files.map(({ path }) => path);
  expect(new Set(paths.map((path) => path.split("/")[0]))).toEqual(
    new Set(["LICENSE", "README.md", "package.json", "bin", "cmake", "dist", "docs", "schema"]),
  );
  const notices = readFileSync(join(clone, "dist/THIRD-PARTY-NOTICES.txt"), "utf8");
  for (const name of ["commander", ...WASM_PACKAGES, ...Object.keys(manifest.dependencies)])
    expect(notices).toMatch(new RegExp(`^${name} \\d.*\\n\\n[^=]*Copyright`, "m"));
  expect(paths.filter((path) => readFileSync(join(clone, path), "latin1").includes(work))).toEqual([]);
});

test("nothing opaque ships but two decompressors: every file is plain text, and the code is readable and runs as it is written", () => {
  const files = packed.files.map(({ path }) => ({ path, bytes: readFileSync(join(clone, path)) }));
  const pathsWith = (some, pattern) => some.filter(({ bytes }) => pattern.test(bytes)).map(({ path }) => path);
  expect(files.filter(({ path }) => !TEXT_FILE.test(path)).map(({ path }) => path)).toEqual([]);
  expect(files.filter(({ bytes }) => !isUtf8(bytes)).map(({ path }) => path)).toEqual([]);
  expect(pathsWith(files, INVISIBLE)).toEqual([]);

  const code = files.filter(({ path }) => /\.c?js$/.test(path));
  expect(pathsWith(code, ENDLESS_LINE).sort()).toEqual(DECOMPRESSORS);
  const runningWasm = pathsWith(code, /WebAssembly/).filter((path) => !DECOMPRESSORS.includes(path));
  expect(runningWasm.filter((path) => !CALLS_DECOMPRESSOR.test(path))).toEqual([]);
  expect(pathsWith(code, RUNS_OTHER_CODE)).toEqual([]);
  // The code that seals keeps its name, and the commands have one copy of it to audit.
  const commands = code.filter(({ path }) => path.startsWith("dist/bin/"));
  expect(pathsWith(commands, /^function planSeal\(path, /m)).toHaveLength(1);
});

test("it installs from the tarball, with every command, and with types that need nothing else", () => {
  const folder = installed("from-tarball", join(work, packed.filename));
  for (const name of ["incore", "msincore", "incore6x", "incore_macho", "fips_standalone_sha1"])
    expect(run(folder, `node_modules/.bin/${name}`, "--help")).toContain(name);
  expect(readFileSync(run(folder, "node_modules/.bin/incore", "cmake-path").trim(), "utf8")).toContain(
    "fips_incore_seal",
  );

  const packages = ["xz.deb", "zstd.rpm", "good.bz2"].map((name) => join(root, "test/walk/fixtures", name));
  const opening = `import("fips-incore").then(async ({ verify }) => console.log(String((await verify(process.argv.slice(1))).summary.passed)))`;
  expect(run(folder, process.execPath, "-e", opening, ...packages)).toBe("3\n");

  const program = `
    import { embed, IncoreError, type Report, type Status, verify } from "fips-incore";
    const report: Report = await verify(${JSON.stringify(samplePath("thumb.so"))}, { scheme: "openssl-fips" });
    const status: Status | undefined = report.results[0]?.status;
    const bytes: Uint8Array | string = await embed(new Uint8Array(1)).then((done) => done.bytes, (error: IncoreError) => error.code);
    // @ts-expect-error
    export const wrong = () => verify("app", { base: 1 });
    console.log(status, bytes);`;
  save(program, "main.ts", folder);
  run(
    folder,
    process.execPath,
    join(root, "node_modules/typescript/bin/tsc"),
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "--types",
    "",
    "main.ts",
  );
  expect(run(folder, process.execPath, "main.js")).toBe("unsealed unknown-format\n");
});

test("it installs from a git URL", () => {
  installed("from-git", `git+file://${clone}`);
});
