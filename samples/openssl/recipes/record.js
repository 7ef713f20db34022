// Builds one line of the catalogue, and describes it for samples.json.
import { basename, extname, join, parse } from "node:path";
import { strippedCopy, tamperedCopy } from "../../toolchain/copies.js";
import { archOf } from "../../toolchain/cpus.js";
import { build, run, spareOffsets } from "./build.js";
import { OTHER_BASE } from "./shorthand.js";

const FORMATS = { linux: "elf", apple: "macho", microsoft: "pe", mingw: "pe" };
/** Where sources/accessor.h defaults to the program counter, outside Apple's and Microsoft's systems. */
const COUNTER_CPUS = ["x86_64", "i686", "ppc64", "ppc64le", "sparc64", "s390x"];

const withSuffix = (name, suffix) => `${parse(name).name}-${suffix}${extname(name)}`;

function accessorOf({ accessor, system, cpu }) {
  if (accessor) return accessor;
  if (system === "microsoft") return "tag";
  return system !== "apple" && COUNTER_CPUS.includes(cpu) ? "pc" : "marker";
}

function describe(file, recipe) {
  const slot = recipe.stub === false ? "raw" : "text";
  return { file, format: FORMATS[recipe.system], system: recipe.system, accessor: accessorOf(recipe), slot };
}

async function fingerprintOf(built, path, options) {
  const { fingerprint, output } = await run(built, path, options);
  if (!fingerprint) throw new Error(`${path} printed no fingerprint: ${output}`);
  return fingerprint;
}

async function runSlices(built, path) {
  const slices = [];
  for (const [index, cpu] of built.cpus.entries()) {
    const tampered = {};
    for (const range of ["text", "data"]) {
      const offset = (await spareOffsets(path, range))[index];
      tampered[range] = { offset, fingerprint: await fingerprintOf(built, await tamperedCopy(path, offset), { cpu }) };
    }
    slices.push({ arch: archOf(cpu), fingerprint: await fingerprintOf(built, path, { cpu }), tampered });
  }
  return slices;
}

async function recordGood(name, recipe, { root, keep }) {
  const built = await build(recipe, root);
  const add = async (file, path, rest) => {
    keep(file, path);
    return { ...describe(file, recipe), ...rest, slices: await runSlices(built, path) };
  };
  const kept = {};
  for (const [kind, file] of Object.entries(recipe.extras ?? {})) {
    kept[kind] = `${parse(name).name}${kind === "canister" ? `-${basename(file)}` : ".map"}`;
    keep(kept[kind], join(built.dir, file));
  }
  const addStripped = async (suffix, what) =>
    add(withSuffix(name, suffix), await strippedCopy(built, built.file, what), { strippedFrom: name });

  const samples = [await add(name, built.file, kept)];
  if (recipe.twin) samples.push(await addStripped("stripped", "symbols"));
  if (recipe.noSections) samples.push(await addStripped("no-sections", "sections"));
  return samples;
}

/** Only a PE image has one fingerprint for each base. Other faults leave none that is worth recording. */
async function recordFault(name, { recipe, code, severity = "error", inHost }, { root, keep }) {
  const built = await build(recipe, root);
  const sample = { ...describe(name, recipe), finding: { code, severity } };
  const slice = { arch: archOf(recipe.cpu), fingerprint: null };
  keep(name, inHost ? built.host : built.file);
  if (sample.format === "pe" && code !== "bad-range") {
    slice.fingerprint = await fingerprintOf(built, built.file, { base: "preferred" });
    slice.moved = { base: OTHER_BASE, fingerprint: await fingerprintOf(built, built.file, { base: OTHER_BASE }) };
  } else if (["no-slot", "slot-in-range", "execute-only-range", "writable-range"].includes(code)) {
    slice.fingerprint = await fingerprintOf(built, built.file);
  }
  return [{ ...sample, slices: [slice] }];
}

export const record = (name, line, work) => (line.code ? recordFault(name, line, work) : recordGood(name, line, work));
