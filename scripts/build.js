// The commands become CommonJS, which starts fastest, in a few readable files. The library is ES modules with types.
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { build } from "rolldown";
import { extractWasm, WASM_FOLDER, WASM_SOURCES } from "./extract-wasm.js";

/** Each pattern that picks source files, until it has matched one. A file that is renamed must not slip out unseen. */
const unmatched = new Set();

/** A test of a module's path against `pattern`, in which folders are separated by `/` on every host. */
function matching(pattern) {
  unmatched.add(pattern);
  return (path) => {
    const match = pattern.exec(path.replaceAll(sep, "/"));
    if (match) unmatched.delete(pattern);
    return match;
  };
}

const filesAt = (...paths) => paths.map((path) => matching(new RegExp(`/${path.replaceAll(".", "\\.")}$`)));

/** What the commonest seal, of an OpenSSL module that has its symbols, does not call. */
const RARELY_SEALING = filesAt(
  "formats/ar.ts",
  "formats/elf/file-parts.ts",
  "formats/file-view.ts",
  "formats/relocation-queries.ts",
  "formats/linker-map-fit.ts",
  "formats/linker-map.ts",
  "src/evaluate/arguments.ts",
  "src/evaluate/reach.ts",
  "src/evaluate/decided-calls.ts",
  "src/evaluate/trace.ts",
  "src/examine/checks/canister-parts.ts",
  "src/examine/checks/coverage.ts",
  "src/schemes/file-recipe.ts",
  "src/schemes/function-tracer.ts",
  "src/schemes/function-walk.ts",
  "src/schemes/keys.ts",
  "src/schemes/openssl/bounds-by-digest.ts",
  "src/schemes/openssl/call-pairs.ts",
  "src/schemes/openssl/early-constructors.ts",
  "src/schemes/openssl/key-uses.ts",
  "src/schemes/openssl/stock-script-errors.ts",
  "src/schemes/openssl/hashing-function.ts",
  "src/schemes/openssl/stub-constructor.ts",
);

/** A large scheme's index.ts and constants.ts only tell whether its module is there, and are always read. */
const largeScheme = (name) => [name, [matching(new RegExp(`/src/schemes/${name}/(?!index\\.ts|constants\\.ts)`))]];

/** The code that is read only when it is needed, by the name of its file. The first row that matches counts. */
const ON_DEMAND = [
  ["rare", RARELY_SEALING],
  [
    "provenance",
    [matching(/\/src\/provenance\//), matching(/\/formats\/(.*link(ing|able)|loader-model|\w+\/loader\/[^/]+)\.ts$/)],
  ],
  ["detectors", [matching(/\/src\/detectors\//)]],
  largeScheme("boringssl"),
  largeScheme("wolfcrypt"),
  largeScheme("openssl-provider"),
  largeScheme("nss"),
  ["pe", [matching(/\/node_modules\/pe-library\//)]],
];

/** Each CPU is read on demand too, and so is each format but ELF. */
const CPU_OR_FORMAT = [matching(/\/src\/evaluate\/(\w+)\/[^/]+\.ts$/), matching(/\/formats\/(?!elf)(\w+)\/[^/]+\.ts$/)];

function onDemandName(path) {
  const listed = ON_DEMAND.find(([, tests]) => tests.some((test) => test(path)))?.[0];
  const name = listed ?? CPU_OR_FORMAT.map((test) => test(path)?.[1]).find(Boolean);
  return name ? `on-demand-${name}` : null;
}

function group(name, ...paths) {
  const tests = filesAt(...paths);
  return { name, test: (path) => tests.some((test) => test(path)) };
}

/**
 * Each file costs a start a little time, so what the commonest calls need is kept together. A group takes the sources
 * that it names and all that they import, less what an earlier group took.
 */
const GROUPS = [
  { name: onDemandName, debugName: "on demand", includeDependenciesRecursively: false },
  // Each of these holds WebAssembly, and is kept apart from the code that can be read.
  ...Object.keys(WASM_SOURCES).map((name) => group(name, `${WASM_FOLDER}/${name}.ts`)),
  // What every command reads: the table of commands, the streams, and reading files.
  group("cli", "src/cli/index.ts", "src/io/decode-text.ts", "src/link/paths.ts", "src/link/failures.ts"),
  // Passing a compile through fipsld.
  group("wrapper", "src/cli/wrapper.ts", "src/link/compiler.ts"),
  // Reading, examining and sealing a binary.
  group("core", "src/cli/legacy-commands.ts"),
  // Counting and printing results.
  group("results", "src/cli/commands/embed-command.ts"),
  // Walking.
  group("verifying", "src/cli/commands/verify-command.ts"),
];

/**
 * The library examines a file without awaiting, so it cannot import() a CPU or a format. Here their require() moves
 * from the top of a file to where it is used: `require_on_demand_arm.arm` becomes
 * `(require_on_demand_arm ??= require("./on-demand-arm.cjs")).arm`. A walk would pay for a require() at each file.
 */
const requireOnDemand = {
  name: "require-on-demand",
  generateBundle(_, files) {
    const topLevelRequire = /^const (\w+) = (require\("\.\/on-demand-.*"\));\n/gm;
    unmatched.add(topLevelRequire);
    for (const file of Object.values(files)) {
      for (const [line, variable, call] of file.code.matchAll(topLevelRequire)) {
        unmatched.delete(topLevelRequire);
        file.code = file.code
          .replace(line, `var ${variable};\n`)
          .replaceAll(`${variable}.`, `(${variable} ??= ${call}).`);
      }
    }
  },
};

/** Rolldown would write a string such as "\x7fELF" with the control character itself, which a reader cannot see. */
const showControlCharacters = {
  name: "show-control-characters",
  generateBundle(_, files) {
    const escaped = (letter) => `\\x${letter.charCodeAt(0).toString(16).padStart(2, "0")}`;
    for (const file of Object.values(files)) file.code = file.code.replace(/(?![\t\n])\p{Cc}/gu, escaped);
  },
};

/** Cuts the code into files at each `import()`, with what they share in files of its own. Returns the sources' paths. */
async function bundleCommands() {
  const { output } = await build({
    input: {
      cli: "src/cli/index.ts",
      core: "src/cli/legacy-commands.ts",
      standalone: "src/cli/standalone.ts",
      worker: "src/operations/scan/pool.ts",
    },
    platform: "node",
    transform: { target: "node20" },
    plugins: [requireOnDemand, showControlCharacters],
    // Lets each entry and the group of its name be one file. An entry exports plain values, not slower getters.
    preserveEntrySignatures: "allow-extension",
    // pe-library does not say that its files only define classes, most of which are not used here.
    treeshake: { moduleSideEffects: [{ test: /pe-library/, sideEffects: false }] },
    output: {
      dir: "dist/bin",
      format: "cjs",
      strict: true,
      entryFileNames: "[name].cjs",
      chunkFileNames: "[name].cjs",
      codeSplitting: { groups: GROUPS },
      // A real import() would start Node's loader of ES modules.
      dynamicImportInCjs: false,
      // Node reads a file faster if it is short and ASCII. The comments ship in dist/lib.
      charset: "ascii",
      comments: false,
    },
  });
  if (unmatched.size > 0)
    throw new Error(`scripts/build.js has patterns that match no file: ${[...unmatched].join(" ")}`);
  return output.flatMap(({ moduleIds }) => moduleIds);
}

/** A package that ships no licence file has its notice in scripts/notices. */
function licenceOf(name, folder) {
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  const path = file ? join(folder, file) : `scripts/notices/${name}.txt`;
  if (!existsSync(path)) throw new Error(`${name} is bundled, but has no licence file`);
  return readFileSync(path, "utf8");
}

function writeNotices(inputs) {
  const paths = inputs.map((path) => path.replaceAll(sep, "/"));
  const folders = new Set(paths.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = [...folders].sort().map((folder) => {
    const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    return `${name} ${version}\n\n${licenceOf(name, folder).trim()}\n`;
  });
  writeFileSync("dist/THIRD-PARTY-NOTICES.txt", notices.join(`\n${"=".repeat(79)}\n\n`));
}

rmSync("dist", { recursive: true, force: true });
extractWasm();
writeNotices([...(await bundleCommands()), ...Object.values(WASM_SOURCES).map((path) => resolve(path))]);
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" });
