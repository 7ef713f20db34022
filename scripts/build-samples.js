// Rebuilds samples/openssl/built, and records in samples.json what each file printed when it was run. Never uses our tool.
// samples/README.md describes the fields.
import { copyFile, mkdir, rm, writeFile } from "node:fs/promises";
import { extname, join, parse } from "node:path";
import { CATALOGUE } from "../samples/openssl/catalogue.js";
import { build, run, spareOffsets } from "../samples/openssl/recipes/build.js";
import { FAULTS } from "../samples/openssl/recipes/faults.js";
import { OTHER_BASE } from "../samples/openssl/recipes/shorthand.js";
import { strippedCopy, tamperedCopy } from "../samples/toolchain/copies.js";
import { inSamples } from "../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../samples/toolchain/work-folder.js";

const BUILT = inSamples("openssl/built");
const FORMATS = { linux: "elf", apple: "macho", microsoft: "pe", mingw: "pe" };
const ARCHS = { i686: "x86", thumb: "arm", arm64: "aarch64", ppc64le: "ppc64", mips64el: "mips64" };
/** Where module/accessor.h defaults to the program counter, outside Apple's and Microsoft's systems. */
const COUNTER_CPUS = ["x86_64", "i686", "ppc64", "ppc64le", "sparc64", "s390x"];

const archOf = (cpu) => ARCHS[cpu] ?? cpu;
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

async function buildGood(name, recipe, root) {
  const built = await build(recipe, root);
  const add = async (file, path, rest) => {
    await copyFile(path, join(BUILT, file));
    return { ...describe(file, recipe), ...rest, slices: await runSlices(built, path) };
  };
  const kept = {};
  for (const [kind, file] of Object.entries(recipe.keep ?? {})) {
    kept[kind] = `${parse(name).name}${kind === "canister" ? "-fipscanister.o" : ".map"}`;
    await copyFile(join(built.dir, file), join(BUILT, kept[kind]));
  }
  const addStripped = async (suffix, what) =>
    add(withSuffix(name, suffix), await strippedCopy(built, built.file, what), { strippedFrom: name });

  const samples = [await add(name, built.file, kept)];
  if (recipe.twin) samples.push(await addStripped("stripped", "symbols"));
  if (recipe.noSections) samples.push(await addStripped("no-sections", "sections"));
  return samples;
}

/** Only a PE image has one fingerprint for each base. Other faults leave none that is worth recording. */
async function buildFault(name, { recipe, code, severity = "error", inHost }, root) {
  const built = await build(recipe, root);
  const sample = { ...describe(name, recipe), finding: { code, severity } };
  const slice = { arch: archOf(recipe.cpu), fingerprint: null };
  await copyFile(inHost ? built.host : built.file, join(BUILT, name));
  if (sample.format === "pe" && code !== "bad-range") {
    slice.fingerprint = await fingerprintOf(built, built.file, { base: "preferred" });
    slice.moved = { base: OTHER_BASE, fingerprint: await fingerprintOf(built, built.file, { base: OTHER_BASE }) };
  } else if (["no-slot", "slot-in-range", "execute-only-range", "writable-range"].includes(code)) {
    slice.fingerprint = await fingerprintOf(built, built.file);
  }
  return { ...sample, slices: [slice] };
}

const root = await openWorkFolder();
try {
  await rm(BUILT, { recursive: true, force: true });
  await mkdir(BUILT);
  const samples = [];
  for (const [name, recipe] of Object.entries(CATALOGUE)) samples.push(...(await buildGood(name, recipe, root)));
  for (const [name, fault] of Object.entries(FAULTS)) samples.push(await buildFault(name, fault, root));
  await writeFile(join(BUILT, "samples.json"), `${JSON.stringify(samples, null, 2)}\n`);
  console.log(`Built ${samples.length} samples.`);
} finally {
  await closeWorkFolder(root);
}
