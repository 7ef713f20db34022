// Windows builds. 64-bit MinGW programs run under Wine; the rest are freestanding, and run through samples/toolchain/loader.
import { copyFile, mkdtemp, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { RUNTIME, throughLoader } from "../../toolchain/loader.js";
import { compile, step } from "../../toolchain/tools.js";
import { throughWine } from "../../toolchain/wine.js";
import { APP, compileImage, source } from "./canister.js";

const MICROSOFT_CPUS = { i686: "i686", x86_64: "x86_64", thumb: "thumbv7", aarch64: "aarch64" };
const RELOCS_STRIPPED = 1;
const DYNAMIC_BASE = 0x40;
const PE32_RELOCATION_DIRECTORY = 136;

const nameOf = ({ output = "exe" }) => `sample.${output}`;
const loaded = (cpu, dir) => (path, options) => throughLoader(dirname(dir), cpu, path, options.base);

/** What /fixed does. lld refuses that option for ARM, whose code always holds absolute addresses. */
async function dropRelocations(file) {
  const bytes = await readFile(file);
  const coff = bytes.readUInt32LE(0x3c) + 4;
  const optional = coff + 20;
  bytes[coff + 18] |= RELOCS_STRIPPED;
  bytes[optional + 70] &= ~DYNAMIC_BASE;
  bytes.writeBigUInt64LE(0n, optional + PE32_RELOCATION_DIRECTORY);
  await writeFile(file, bytes);
}

/** The layout of Microsoft's compiler: tags, the sections fipstx and fipsro, and no symbols but in sample.map. */
export async function buildMicrosoft(recipe, dir) {
  const { cpu, output, ldflags = [] } = recipe;
  const compiler = ["clang", `--target=${MICROSOFT_CPUS[cpu]}-windows-msvc`, "-ffreestanding"];
  const objects = await compileImage(recipe, { compiler, others: [APP, RUNTIME] }, dir);
  const kind = output === "dll" ? ["/dll", "/export:sample_self_test"] : ["/subsystem:console"];
  const entry = ["/nodefaultlib", "/entry:sample_start", "/opt:noref,noicf", "/timestamp:0", "/map:sample.map"];
  const fixAfterwards = cpu === "thumb" && ldflags.includes("/fixed");
  const flags = ldflags.filter((flag) => !fixAfterwards || flag !== "/fixed");
  await step(["lld-link-16", ...kind, ...entry, ...flags, `/out:${nameOf(recipe)}`, ...objects], { cwd: dir });
  const file = join(dir, nameOf(recipe));
  if (fixAfterwards) await dropRelocations(file);
  return { file, map: join(dir, "sample.map"), cpus: [cpu], command: loaded(cpu, dir) };
}

/** A DLL is run by copying it beside a program that imports it. */
async function underWine({ output }, gcc, dir) {
  if (output !== "dll") return (path) => throughWine(dirname(dir), path);
  await step([gcc, "-o", "host.exe", ...(await compile([gcc], [source(APP)], dir)), "sample.dll"], { cwd: dir });
  return async (path) => {
    const folder = await mkdtemp(join(dir, "run-"));
    await copyFile(path, join(folder, "sample.dll"));
    await copyFile(join(dir, "host.exe"), join(folder, "host.exe"));
    return throughWine(dirname(dir), join(folder, "host.exe"));
  };
}

export async function buildMinGW(recipe, dir) {
  const { cpu, output, ldflags = [], wine = cpu === "x86_64" } = recipe;
  const tool = (name) => `${cpu}-w64-mingw32-${name}`;
  const compiler = [tool("gcc"), ...(wine ? [] : ["-ffreestanding"])];
  const withWindowsRuntime = output === "dll" ? [] : [APP];
  const others = wine ? withWindowsRuntime : [APP, RUNTIME];
  const objects = await compileImage(recipe, { compiler, ld: tool("ld"), others }, dir);
  const runtime = wine
    ? ["-static", "-fstack-protector"]
    : ["-nostdlib", `-Wl,-e,${cpu === "i686" ? "_" : ""}sample_start`];
  const link = [tool("gcc"), ...(output === "dll" ? ["-shared"] : []), "-Wl,--no-insert-timestamp,--strip-debug"];
  await step([...link, ...runtime, "-o", nameOf(recipe), ...objects, ...ldflags], { cwd: dir });
  return {
    file: join(dir, nameOf(recipe)),
    cpus: [cpu],
    strip: ["env", "SOURCE_DATE_EPOCH=0", tool("strip")],
    command: wine ? await underWine(recipe, tool("gcc"), dir) : loaded(cpu, dir),
  };
}
