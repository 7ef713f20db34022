// Builds the sample from a recipe, and runs it. Nothing here uses our tool: these runs are what it is checked against.
//
// A recipe names a `system` (linux, apple, microsoft, mingw) and a `cpu`, and may give:
//   cc, opt, linker, output, cflags, ldflags   how to compile and link
//   accessor                                   marker, tag, pc or null
//   stub: false                                leaves the raw slot
//   before, inside, after, sources, script     more sources around or in the module, all of its sources, an ld -r script
import { mkdtemp, readFile } from "node:fs/promises";
import { join } from "node:path";
import { spawn } from "../../toolchain/tools.js";
import { buildElf } from "./elf.js";
import { buildMachO } from "./macho.js";
import { buildMicrosoft, buildMinGW } from "./pe.js";

const BUILDERS = { linux: buildElf, apple: buildMachO, microsoft: buildMicrosoft, mingw: buildMinGW };
/** The text of the bytes in sources/spare.c. */
const SPARE = { text: "spare code bytes", data: "spare data, safe to change" };

/** Resolves with the built `file`, its folder `dir`, the `cpus` of its slices, and how to run and strip it. */
export async function build(recipe, root) {
  const dir = await mkdtemp(join(root, `${recipe.system}-`));
  return { dir, ...(await BUILDERS[recipe.system](recipe, dir)) };
}

/**
 * Runs `path`, the built file or an edited copy, with the slice for `options.cpu` and at `options.base`.
 * The `verdict` is "pass" or "fail", and undefined if the stub or a crash ended the program before its self-test.
 */
export async function run(built, path = built.file, options = {}) {
  const { status, stdout, stderr } = await spawn(await built.command(path, options), { cwd: built.dir });
  const [, fingerprint, verdict] = /^([0-9a-f]{40})\r?\n(?:(pass|fail)\r?\n)?$/.exec(stdout) ?? [];
  return { status, fingerprint, verdict, output: stdout + stderr };
}

/** The file offset of a spare byte in the "text" or "data" range of each slice. */
export async function spareOffsets(path, range) {
  const text = await readFile(path, "latin1");
  return [...text.matchAll(new RegExp(SPARE[range], "g"))].map((match) => match.index);
}
