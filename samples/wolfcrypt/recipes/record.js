// Builds one line of the catalogue, and describes it for samples.json.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { editedCopy, strippedCopy, tamperedCopy } from "../../toolchain/copies.js";
import { archOf } from "../../toolchain/cpus.js";
import { build, builtValue, converted, run, SPARE } from "./build.js";

/** Runs the file as it is, sealed by hand, and with a byte changed in each range. */
async function observe(built, recipe, path) {
  const { fingerprint, version } = await run(built, path);
  if (!fingerprint) return { version, fingerprint: null };
  const bytes = await readFile(path);
  const slot = bytes.indexOf(`${builtValue(recipe)}\0`);
  // The emulator goes by a file's extension.
  const runCopy = async (copy) =>
    run(built, await editedCopy(copy, `${copy}${path.endsWith(".bin") ? ".bin" : ".run"}`, () => {}));
  const sealed = await editedCopy(path, `${path}.sealed`, (copy) => copy.write(fingerprint, slot));
  if (!(await runCopy(sealed)).passed) throw new Error(`${path} fails when sealed with its fingerprint`);
  const tampered = {};
  for (const [range, spare] of Object.entries(SPARE)) {
    const offset = bytes.indexOf(spare);
    const outcome = await runCopy(await tamperedCopy(sealed, offset));
    if (outcome.passed) throw new Error(`${path} passes with a changed byte in its ${range}`);
    tampered[range] = { offset, fingerprint: outcome.fingerprint };
  }
  return { version, fingerprint, slot, tampered };
}

const FORMS = {
  linked: (built) => built.file,
  stripped: (built) => strippedCopy(built, built.file),
  raw: (built) => converted(built.file, "bin"),
};

export async function record(name, recipe, { root, keep }) {
  const { form = "linked", cpu, hash = "sha256" } = recipe;
  const format = form === "raw" ? "raw" : (recipe.format ?? "elf");
  const arch = cpu === "cortex-m3" ? "arm" : archOf(cpu);
  const built = await build(recipe, root);
  if (form === "object") {
    keep(name, join(built.dir, "check.o"));
    return [{ file: name, format, hash, slices: [{ arch, fingerprint: null }] }];
  }
  const path = await FORMS[form](built);
  keep(name, path);
  const map = recipe.keepsMap ? `${name}.map` : undefined;
  if (map) keep(map, built.map);
  const { version, ...observed } = await observe(built, recipe, path);
  return [{ file: name, format, hash, version, map, slices: [{ arch, ...observed }] }];
}
