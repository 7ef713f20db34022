// The commands become CommonJS, which starts fastest, in a few readable files. The library is ES modules with types.
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, sep } from "node:path";
import { build } from "rolldown";

/** What the commonest seal, of an OpenSSL module that has its symbols, does not call. */
const RARELY_SEALING = [
  /formats.(ar|file-view|elf.file-parts|linker-map|linker-map-fit|filled-words)\.ts$/,
  /evaluate.(trace|rehearse|reach|arguments)\.ts$/,
  /checks.(coverage|canister-parts)\.ts$/,
  /schemes.(function-walk|file-recipe|keys)\.ts$/,
  /openssl.(bounds-by-digest|call-pairs|key-uses|routine|early-constructors|stub-constructor|mistakes)\.ts$/,
];

/** These, each CPU, each format but ELF, and the proof against a canister are read only when they are needed. */
function onDemandName(path) {
  if (RARELY_SEALING.some((pattern) => pattern.test(path))) return "on-demand-rare";
  if (/src.provenance.|formats.*link(ing|able)\.ts$/.test(path)) return "on-demand-provenance";
  // A scheme's index.ts and constants.ts only tell whether it is there.
  const scheme = /src.schemes.([\w-]+)[\\/](?!index\.ts|constants\.ts)/.exec(path)?.[1];
  if (scheme && scheme !== "openssl") return `on-demand-${scheme}`;
  const folder = /(?:src.evaluate|formats)[\\/](\w+)[\\/][^\\/]+\.ts$/.exec(path)?.[1];
  if (path.includes("pe-library")) return "on-demand-pe";
  return folder && folder !== "elf" ? `on-demand-${folder}` : null;
}

/**
 * Each file costs a start a little time, so what the commonest calls need is kept together. A group takes the sources
 * that it names and all that they import, less what an earlier group took.
 */
const GROUPS = [
  { name: onDemandName, debugName: "on demand", includeDependenciesRecursively: false },
  // Each of these holds WebAssembly, and is kept apart from the code that can be read.
  { name: "xz-decompress", test: /node_modules.xz-decompress/, includeDependenciesRecursively: false },
  { name: "zstddec", test: /node_modules.zstddec/, includeDependenciesRecursively: false },
  // What every command reads: the table of commands, the streams, and reading files.
  { name: "cli", test: /src.(cli.index|io.decode-text|link.(paths|failures))\.ts$/ },
  // Passing a compile through fipsld.
  { name: "wrapper", test: /src.(cli.wrapper|link.compiler)\.ts$/ },
  // Reading, examining and sealing a binary.
  { name: "core", test: /src.cli.stock\.ts$/ },
  // Counting and printing results.
  { name: "results", test: /src.cli.commands.embed-command\.ts$/ },
  // Walking.
  { name: "verifying", test: /src.cli.commands.verify-command\.ts$/ },
];

/**
 * The library examines a file without awaiting, so it cannot import() a CPU or a format. Here their require() moves
 * from the top of a file to where it is used: `require_on_demand_arm.arm` becomes
 * `(require_on_demand_arm ??= require("./on-demand-arm.cjs")).arm`. A walk would pay for a require() at each file.
 */
const requireOnDemand = {
  name: "require-on-demand",
  generateBundle(_, files) {
    for (const file of Object.values(files)) {
      for (const [line, variable, call] of file.code.matchAll(/^const (\w+) = (require\("\.\/on-demand-.*"\));\n/gm)) {
        file.code = file.code
          .replace(line, `var ${variable};\n`)
          .replaceAll(`${variable}.`, `(${variable} ??= ${call}).`);
      }
    }
  },
};

/** Commander loads child_process, and with it Node's sockets, for a kind of subcommand that we do not have. */
const spawnOnDemand = {
  name: "spawn-on-demand",
  transform(code, path) {
    if (!/commander.lib.command\.js$/.test(path)) return null;
    const [line, call] = /^const childProcess = (require\(.*\));\n/m.exec(code);
    return code.replace(line, "").replaceAll("childProcess.", `${call}.`);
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
      core: "src/cli/stock.ts",
      standalone: "src/cli/standalone.ts",
      worker: "src/operations/survey/pool.ts",
    },
    platform: "node",
    // Where there is a fetch(), zstddec loads all of it only to decode a data: URL.
    transform: { target: "node20", define: { "typeof fetch": '"undefined"' } },
    plugins: [requireOnDemand, spawnOnDemand, showControlCharacters],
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
writeNotices(await bundleCommands());
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" });
