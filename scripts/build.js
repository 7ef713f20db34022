// The commands become CommonJS, which starts fastest, in a few readable files. The library is ES modules with types.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "rolldown";

/**
 * Each file costs a start a little time, so what the commonest calls need is kept together. A group takes the sources
 * that it names and all that they import, less what an earlier group took.
 */
const GROUPS = [
  // What every command reads.
  { name: "cli", test: /src.(cli.index|io.read-file|link.paths|io.decode-text)\.ts$/ },
  // Reading, examining and sealing a binary.
  { name: "core", test: /src.cli.stock\.ts$/ },
];

/** Cuts the code into files at each `import()`, with what they share in files of its own. Returns the sources' paths. */
async function bundleCommands() {
  const { output } = await build({
    input: { cli: "src/cli/index.ts" },
    platform: "node",
    // pe-library does not say that its files only define classes, most of which are not used here.
    treeshake: { moduleSideEffects: [{ test: /pe-library/, sideEffects: false }] },
    preserveEntrySignatures: "allow-extension",
    transform: { target: "node20" },
    output: {
      dir: "dist/bin",
      format: "cjs",
      strict: true,
      entryFileNames: "[name].cjs",
      chunkFileNames: "[name].cjs",
      dynamicImportInCjs: false,
      comments: false,
      charset: "ascii",
      generatedCode: { symbols: false },
      codeSplitting: { groups: GROUPS },
    },
  });
  return output.flatMap(({ moduleIds }) => moduleIds);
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

rmSync("dist", { recursive: true, force: true });
writeNotices(await bundleCommands());
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" });
