// Builds the stand-in for wolfCrypt's module, and runs it. Nothing here uses our tool. README.md describes a recipe.
import { mkdtemp } from "node:fs/promises";
import { dirname, join } from "node:path";
import { CPUS, onCpu } from "../../toolchain/cpus.js";
import { RUNTIME, throughLoader } from "../../toolchain/loader.js";
import { compile, inSamples, spawn, step } from "../../toolchain/tools.js";

export const USUAL_KEY = "EAD92D38850B03D7160EA4F5C90EDD49C0B6933FAA4833213ED6F0F1596E356B";
export const SPARE = { text: "spare module code", data: "spare module data" };
const DIGEST_SIZES = { sha256: 32, sha384: 48, sha512: 64 };
const MODULE = ["first", "mac", "spare", "probes", "check", "last"];
/** These CPUs would keep constants as small as the markers apart from the others. */
const NO_SMALL_DATA = { riscv64: ["-msmall-data-limit=0"], ppc: ["-G0"] };
const OUTPUTS = {
  exe: { cflags: ["-fno-pic"], ldflags: ["-no-pie"] },
  static: { cflags: ["-fno-pic"], ldflags: ["-static"] },
  pie: { cflags: ["-fPIE"], ldflags: ["-pie"] },
  shared: { cflags: ["-fPIC"], ldflags: ["-shared"] },
};
/** The boards by where their flash is. Each starts from the vector table at its first byte. */
const BOARDS = { 0: "mps2-an385", 134217728: "netduino2" };

const source = (name) => inSamples(`wolfcrypt/sources/${name}`);
const own = (names) => names.map((name) => source(`${name}.c`));

/** What the slot holds as it is built. */
export const builtValue = ({ hash = "sha256", value }) => value ?? "0".repeat(2 * DIGEST_SIZES[hash]);

function flags(recipe) {
  const { hash = "sha256", late = false, key = USUAL_KEY, opt = "-O2", macros = [], cflags = [] } = recipe;
  const defined = [`DIGEST_SIZE=${DIGEST_SIZES[hash]}`, `LATE=${Number(late)}`, `KEY=${key}`, ...macros];
  return [opt, "-fno-stack-protector", ...cflags, ...defined.map((macro) => `-D${macro}`)];
}

/** Only check.c is given the value, so that the other objects serve many builds. */
async function compileModule(recipe, compiler, dir) {
  const { order = MODULE } = recipe;
  const command = [...compiler, ...flags(recipe)];
  await compile(command, own([...order, "outside"].filter((name) => name !== "check")), dir);
  await compile([...command, `-DWOLFCRYPT_FIPS_CORE_HASH_VALUE=${builtValue(recipe)}`], own(["check"]), dir);
  return [...order, "outside"].map((name) => `${name}.o`);
}

async function compileProgram(recipe, compiler, others, dir) {
  const rest = await compile([...compiler, ...flags(recipe)], [...own(["main"]), ...others], dir);
  return [...(await compileModule(recipe, compiler, dir)), ...rest];
}

async function buildElf(recipe, dir) {
  const { cpu, cc = "gcc", output = "pie", ldflags = [] } = recipe;
  const { triple, cflags = [], pageSize = 4096 } = CPUS[cpu];
  const driver = cc === "gcc" ? [`${triple}-gcc`] : ["clang", `--target=${triple}`];
  const compiler = [...driver, ...cflags, ...(NO_SMALL_DATA[cpu] ?? []), ...OUTPUTS[output].cflags];
  const objects = await compileProgram(recipe, compiler, [], dir);
  const pages = `-Wl,-z,max-page-size=${pageSize},-z,common-page-size=${pageSize},-z,norelro`;
  const link = [`${triple}-gcc`, pages, ...OUTPUTS[output].ldflags, ...ldflags, "-Wl,-Map=sample.map"];
  const built = { strip: [`${triple}-strip`], command: (path) => onCpu(cpu, [path]) };
  if (output !== "shared") {
    await step([...link, "-o", "sample", ...objects], { cwd: dir });
    return built;
  }
  await step([...link, "-Wl,-soname,libsample.so", "-o", "sample", ...objects.slice(0, -1)], { cwd: dir });
  await step([`${triple}-gcc`, "-o", "host", "main.o", "./sample"], { cwd: dir });
  return { ...built, command: (path) => onCpu(cpu, [join(dir, "host")], [`LD_PRELOAD=${path}`]) };
}

/** An ELF file, a raw image and a HEX file all run. An image that follows a boot loader is entered as by one. */
async function buildFirmware(recipe, dir) {
  const { cc = "gcc", flash = 0, offset = 0, ldflags = [] } = recipe;
  const driver = cc === "gcc" ? ["arm-none-eabi-gcc"] : ["clang", "--target=thumbv7m-none-eabi", "-fshort-enums"];
  const compiler = [...driver, "-mcpu=cortex-m3", "-mthumb", "-ffreestanding"];
  const objects = await compileProgram(recipe, compiler, own(["firmware"]), dir);
  const link = async (script, name) => {
    const linker = ["arm-none-eabi-ld", "-n", `--defsym=flash_start=${flash + offset}`, "-T", script, ...ldflags];
    await step([...linker, `-Map=${name}.map`, "-o", name, ...objects], { cwd: dir });
    return join(dir, name);
  };
  await link(source("firmware.ld"), "sample");
  const qemu = ["qemu-system-arm", "-M", BOARDS[flash], "-display", "none", "-serial", "none", "-semihosting"];
  const loaded = (path, address) => [
    "-device",
    `loader,file=${path}${path.endsWith(".bin") ? `,addr=${address}` : ""}`,
  ];
  await step(["arm-none-eabi-objcopy", "-O", "binary", "sample", "boot.bin"], { cwd: dir });
  await step(["truncate", "--size=16", "boot.bin"], { cwd: dir });
  const boot = offset > 0 ? loaded("boot.bin", flash) : [];
  return {
    link,
    strip: ["arm-none-eabi-strip"],
    command: (path) => [...qemu, ...boot, ...loaded(path, flash + offset)],
  };
}

async function buildFreestanding(recipe, dir, target, link) {
  const objects = await compileProgram(recipe, ["clang", `--target=${target}`, "-ffreestanding"], [RUNTIME], dir);
  await step([...link, ...(recipe.ldflags ?? []), ...objects], { cwd: dir });
  return { command: (path) => throughLoader(dirname(dir), recipe.cpu, path) };
}

async function buildMachO(recipe, dir) {
  const arch = recipe.cpu === "aarch64" ? "arm64" : recipe.cpu;
  const link = ["ld64.lld-16", "-arch", arch, "-platform_version", "macos", "13.0", "13.0", "-map", "sample.map"];
  const built = await buildFreestanding(recipe, dir, `${arch}-apple-macos13.0`, [...link, "-o", "sample"]);
  return { ...built, strip: ["llvm-strip"] };
}

function buildPe(recipe, dir) {
  const link = ["lld-link-16", "/subsystem:console", "/nodefaultlib", "/entry:sample_start", "/opt:noref,noicf"];
  const output = ["/timestamp:0", "/map:sample.map", "/out:sample"];
  return buildFreestanding(recipe, dir, `${recipe.cpu}-windows-msvc`, [...link, ...output]);
}

export async function build(recipe, root) {
  const dir = await mkdtemp(join(root, "wolfcrypt-"));
  const builder = recipe.cpu === "cortex-m3" ? buildFirmware : { macho: buildMachO, pe: buildPe }[recipe.format];
  return {
    dir,
    file: join(dir, "sample"),
    map: join(dir, "sample.map"),
    ...(await (builder ?? buildElf)(recipe, dir)),
  };
}

/** Firmware as a raw image, "bin", or as Intel HEX, "hex". */
export async function converted(path, extension) {
  const copy = `${path}.${extension}`;
  await step(["arm-none-eabi-objcopy", "-O", { bin: "binary", hex: "ihex" }[extension], path, copy]);
  return copy;
}

/** What the module says when `path` is run. It has no `fingerprint` if it gave up before it hashed anything. */
export async function run(built, path) {
  const { stdout, stderr } = await spawn(["timeout", "60", ...(await built.command(path))], { cwd: built.dir });
  const [, version, fingerprint, verdict] =
    /^(wolfCrypt v.*)\n(?:([0-9a-f]+)\n)?(pass|fail)$/m.exec(stdout + stderr) ?? [];
  if (!verdict) throw new Error(`${path} printed no verdict: ${stdout}${stderr}`);
  return { version, fingerprint, passed: verdict === "pass" };
}
