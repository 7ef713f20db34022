// Builds the stand-in for BoringSSL's module, and runs it. Nothing here uses our tool. README.md describes a recipe.
import { mkdtemp, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { editedCopy, tamperedCopy } from "../../toolchain/copies.js";
import { CPUS, onCpu } from "../../toolchain/cpus.js";
import { RUNTIME, throughLoader } from "../../toolchain/loader.js";
import { compile, inSamples, spawn, step } from "../../toolchain/tools.js";

const PLACEHOLDER = Buffer.from(
  "ae2cea2abda6f3ec977f9bf6949afc836827cba0a09f6b6fde52cde2cdff3180" +
    "a2d4c3660fc26a7bf4be39a2d725db2198e9d553bf5c320683340c658952bd1f",
  "hex",
);
const HASHES = { sha256: { digest: 32, slot: 32 }, sha512: { digest: 64, slot: 64 }, half: { digest: 32, slot: 64 } };
const SPARE = { text: "spare module code", data: "spare module data" };
const SMALL = ["-Wl,-z,max-page-size=4096,-z,common-page-size=4096,-z,norelro"];
/** The linker's version scripts, by which of the module's symbols stay in .dynsym. */
const EXPORTS = {
  bounds: "{ global: BORINGSSL_*_start; BORINGSSL_*_end; local: *; };",
  text: "{ global: BORINGSSL_bcm_text_start; BORINGSSL_bcm_text_end; local: *; };",
  none: "{ local: *; };",
};

/** The macros for a test that calls nothing to hash or to compare. */
export const INLINED = ["INLINE_HASHING", "INLINE_COMPARISON", "BARE"];

const source = (name) => inSamples(`boringssl/sources/${name}`);
const own = (...names) => names.map((name) => source(`${name}.c`));
const gcc = (cpu) => `${CPUS[cpu].triple}-gcc`;
const placeholder = ({ hash = "sha256" }) => PLACEHOLDER.subarray(0, HASHES[hash].slot).join(",");

function flags(recipe) {
  const { rule, hash = "sha256", opt = "-O2", macros = [], cflags = [] } = recipe;
  const defined = [`DIGEST_SIZE=${HASHES[hash].digest}`, `PLACEHOLDER=${placeholder(recipe)}`, ...macros];
  if (rule === "shared") defined.push("SHARED_RULE");
  return [opt, "-fno-stack-protector", ...cflags, ...defined.map((macro) => `-D${macro}`)];
}

function linuxCompiler(recipe) {
  const { cpu, cc = "gcc", output = "pie" } = recipe;
  const driver = cc === "gcc" ? [gcc(cpu)] : ["clang", `--target=${CPUS[cpu].triple}`, "-fno-addrsig"];
  return [...driver, ...(CPUS[cpu].cflags ?? []), output === "exe" ? "-fno-pic" : "-fPIC", ...flags(recipe)];
}

/** As BoringSSL does, moves the constants into the text, and puts the ways out and the slot after its end. */
async function staticModule(recipe, dir) {
  const { cpu, relocations, pageAligned, assembly: extra = [], macros = [] } = recipe;
  const compiler = linuxCompiler(recipe);
  // AArch64's usual way to form an address always leaves a relocation.
  const model = cpu === "aarch64" && !relocations ? ["-mcmodel=tiny"] : [];
  const assembly = await step([...compiler, ...model, "-S", "-o", "-", source("bcm.c")]);
  const jump = (name) => `.balign 4\n${name}: ${cpu === "x86_64" ? "jmp" : "b"} outside_${name}`;
  const waysOut = ["print_line", "print_hex", ...(macros.includes("ASSERTIONS") ? ["print_failure", "give_up"] : [])];
  const lines = [
    `.text\n${pageAligned ? ".p2align 12\n" : ""}BORINGSSL_bcm_text_start:`,
    assembly.replace(/^\s*\.section\s+\.(rodata|text)\b.*$/gm, ".text\n.balign 4"),
    ".text\n.balign 4",
    ...extra,
    "BORINGSSL_bcm_text_end:",
    ...waysOut.map(jump),
    `.balign 16\nBORINGSSL_bcm_text_hash: .byte ${placeholder(recipe)}`,
    ".size BORINGSSL_bcm_text_hash, . - BORINGSSL_bcm_text_hash\n",
  ];
  await writeFile(join(dir, "bcm.s"), lines.join("\n"));
  await step([...compiler, "-w", "-c", "bcm.s"], { cwd: dir });
  return compile(compiler, own("print"), dir);
}

async function sharedModule(recipe, dir) {
  const compiler = linuxCompiler(recipe);
  await step([...compiler, "-c", "-o", "plain.o", source("bcm.c")], { cwd: dir });
  const ld = `${CPUS[recipe.cpu].triple}-ld`;
  await step([ld, "-r", "-T", source(recipe.script ?? "shared.ld"), "-o", "bcm.o", "plain.o"], { cwd: dir });
  return compile(compiler, own("slot", "print"), dir);
}

async function buildElf(recipe, dir) {
  const { cpu, rule, output = "pie", exports = "bounds", ldflags = [] } = recipe;
  const support = await (rule === "shared" ? sharedModule : staticModule)(recipe, dir);
  const main = source("main.c");
  const kind = {
    pie: ["-pie", "-fPIE", main],
    exe: ["-no-pie", main],
    static: ["-static", main],
    shared: ["-shared", "-Wl,--version-script=exports"],
  }[output];
  await writeFile(join(dir, "exports"), EXPORTS[exports]);
  const link = async (module, name) => {
    await step([gcc(cpu), ...SMALL, ...ldflags, "-o", name, ...module, ...support, ...kind], { cwd: dir });
    return join(dir, name);
  };
  if (output === "shared") await step([gcc(cpu), "-o", "host", main], { cwd: dir });
  return {
    file: await link(["bcm.o"], "sample"),
    object: join(dir, "bcm.o"),
    support: support.map((name) => join(dir, name)),
    link,
    strip: [`${CPUS[cpu].triple}-strip`],
    command: (path) =>
      output === "shared" ? onCpu(cpu, [join(dir, "host")], [`LD_PRELOAD=${path}`]) : onCpu(cpu, [path]),
  };
}

/** AWS-LC's layout on Apple's and Microsoft's systems. It is freestanding, and runs through samples/toolchain/loader. */
async function buildMarked(recipe, dir, target, link) {
  const sources = [...own("start", "bcm", "end", "slot", "print", "main"), RUNTIME];
  const objects = await compile(["clang", `--target=${target}`, "-ffreestanding", ...flags(recipe)], sources, dir);
  await step([...link, ...objects], { cwd: dir });
  return { file: join(dir, "sample.bin"), command: (path) => throughLoader(dirname(dir), recipe.cpu, path) };
}

async function buildMachO(recipe, dir) {
  const arch = recipe.cpu === "aarch64" ? "arm64" : recipe.cpu;
  const link = ["ld64.lld-16", "-arch", arch, "-platform_version", "macos", "13.0", "13.0", "-dylib"];
  const built = await buildMarked(recipe, dir, `${arch}-apple-macos13.0`, [...link, "-o", "sample.bin"]);
  return { ...built, strip: ["llvm-strip", "-x"] };
}

async function buildPe(recipe, dir) {
  const link = ["lld-link-16", "/dll", "/nodefaultlib", "/entry:sample_start", "/opt:noref,noicf", "/timestamp:0"];
  const built = await buildMarked(recipe, dir, `${recipe.cpu}-windows-msvc`, [...link, "/map", "/out:sample.bin"]);
  return { ...built, map: join(dir, "sample.map") };
}

export async function build(recipe, root) {
  const dir = await mkdtemp(join(root, "boringssl-"));
  return { dir, ...(await { elf: buildElf, macho: buildMachO, pe: buildPe }[recipe.format ?? "elf"](recipe, dir)) };
}

/** The fingerprint that the module computes when `path` is run, and whether its test passes. */
export async function run(built, path) {
  const { stdout, stderr } = await spawn(await built.command(path, {}), { cwd: built.dir });
  const [, fingerprint, verdict] = /^([0-9a-f]{64,128})\n[\s\S]*?^module (passed|failed)$/m.exec(stdout) ?? [];
  if (!fingerprint) throw new Error(`${path} printed no fingerprint: ${stdout}${stderr}`);
  return { fingerprint, passed: verdict === "passed" };
}

/** Does what BoringSSL's injector does once it has the fingerprint: writes it over the start of the placeholder. */
export function inject(bytes, fingerprint) {
  bytes.write(fingerprint, bytes.indexOf(PLACEHOLDER.subarray(0, 32)), "hex");
  return bytes;
}

/** Runs an unsealed file as it is, sealed, and with a byte changed in each range. `linked` makes an object runnable. */
export async function observe(built, path, linked = (file) => file) {
  const { fingerprint } = await run(built, await linked(path));
  const sealed = await editedCopy(path, `${path}.sealed`, (bytes) => inject(bytes, fingerprint));
  if (!(await run(built, await linked(sealed))).passed)
    throw new Error(`${path} fails when sealed with its fingerprint`);
  const tampered = {};
  for (const [range, spare] of Object.entries(SPARE)) {
    const offset = (await readFile(path)).indexOf(spare);
    const outcome = await run(built, await linked(await tamperedCopy(sealed, offset)));
    if (outcome.passed) throw new Error(`${path} passes with a changed byte in its ${range}`);
    tampered[range] = { offset, fingerprint: outcome.fingerprint };
  }
  return { fingerprint, tampered };
}
