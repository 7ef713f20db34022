// Builds a stand-in, and runs it. Nothing here uses our tool. README.md describes a recipe.
import { mkdtemp, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { CPUS, onCpu } from "../../toolchain/cpus.js";
import { inSamples, spawn, step } from "../../toolchain/tools.js";
import { throughWine } from "../../toolchain/wine.js";

const SMALL = ["-Wl,-z,max-page-size=4096,-z,common-page-size=4096"];
const FLAGS = {
  "hmac-file": ["-Wl,-soname,libsample.so.1"],
  // The words that the loader keeps for lazy binding have no relocations, and so could not be undone.
  symcrypt: ["-Wl,-z,now"],
  samsung: ["-fno-toplevel-reorder", "-Wl,-Bsymbolic"],
};

const source = (name) => inSamples(`file-modules/sources/${name}.c`);

export async function build({ module, cpu = "x86_64", macros = [], ldflags = [] }, root) {
  const dir = await mkdtemp(join(root, "file-module-"));
  const common = ["-Os", ...macros.map((macro) => `-D${macro}`), ...ldflags, source(module)];
  if (module === "ciscossl") {
    const file = join(dir, "sample.exe");
    await step(["x86_64-w64-mingw32-gcc", "-s", "-D__USE_MINGW_ANSI_STDIO=0", ...common, "-o", file]);
    return { dir, file, command: (path) => throughWine(dirname(dir), path) };
  }
  const { triple, cflags = [] } = CPUS[cpu];
  const [file, host] = [join(dir, "sample.so"), join(dir, "host")];
  await step([
    `${triple}-gcc`,
    ...cflags,
    "-shared",
    "-fPIC",
    ...SMALL,
    ...(FLAGS[module] ?? []),
    ...common,
    "-o",
    file,
  ]);
  await step([`${triple}-gcc`, source("host"), "-o", host]);
  if (module === "symcrypt") await setBoundary(triple, file);
  return { dir, file, strip: [`${triple}-strip`], command: (path) => onCpu(cpu, [host, path]) };
}

/** The first step of SymCrypt's own seal. The two words' symbols lie at their file offsets. */
async function setBoundary(triple, file) {
  const listing = await step([`${triple}-readelf`, "-SsW", file]);
  const addressOf = (name) =>
    BigInt(`0x${new RegExp(`: (\\w+) .* SymCryptVolatileFips${name}$`, "m").exec(listing)[1]}`);
  const [, dataOffset] = / \.data +PROGBITS +\w+ (\w+)/.exec(listing);
  const bytes = await readFile(file);
  bytes.writeBigUInt64LE(BigInt(`0x${dataOffset}`), Number(addressOf("BoundaryOffset")));
  bytes.writeBigUInt64LE(addressOf("HmacKey"), Number(addressOf("HmacKeyRva")));
  await writeFile(file, bytes);
}

function outcomeOf(path, { stdout, stderr }) {
  const [, fingerprint, verdict] = /^([0-9a-f]{40,64})\r?\nmodule (passed|failed)/m.exec(stdout) ?? [];
  if (!fingerprint) throw new Error(`${path} printed no fingerprint: ${stdout}${stderr}`);
  return { fingerprint, passed: verdict === "passed" };
}

/** The fingerprint that the module computes when `path` is run, and whether its test passes. */
export async function run(built, path) {
  return outcomeOf(path, await spawn(await built.command(path), { cwd: built.dir }));
}

/** Has this machine's OpenSSL load an x86-64 provider with a config. Undefined if OpenSSL does not get that far. */
export async function loadProvider(path, config) {
  const main = `${config}.main`;
  const lines = ["openssl_conf = start", "[start]", "providers = list", "[list]", "fips = fips_sect"];
  await writeFile(main, [...lines, "[fips_sect]", `module = ${path}`, `.include ${config}`, ""].join("\n"));
  const printed = await spawn(["openssl", "list", "-providers"], { env: { OPENSSL_CONF: main } });
  return /^module (passed|failed)/m.test(printed.stdout) ? outcomeOf(path, printed) : undefined;
}
