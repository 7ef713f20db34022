// Saves V8's bytecode for each file of dist/bin, as NAME.compiled in the current folder. It seals some samples first, so
// that what a seal calls is compiled, and no more: loading bytecode takes time too. No value of this run is saved.
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { newLoader } from "./loader.js";

const COMMANDS = new URL("../../dist/bin/", import.meta.url);
const SAMPLES = new URL("../../samples/openssl/built/", import.meta.url);
const SEALED = ["x86_64.so", "i686-pie", "thumb.so", "aarch64-pie", "mingw-x64.dll", "macos-universal.dylib"];

const { load, scripts } = newLoader({
  textOf: (name) => readFileSync(new URL(name, COMMANDS), "utf8"),
  requireBuiltIn: createRequire(import.meta.url),
});

for (const sample of SEALED) {
  copyFileSync(new URL(sample, SAMPLES), sample);
  const exitCode = await load("./cli.cjs").run("incore", [sample]);
  if (exitCode !== 0) throw new Error(`sealing ${sample} ended with ${exitCode}`);
}
for (const name of readdirSync(COMMANDS)) {
  load(`./${name}`);
  writeFileSync(`${name}.compiled`, scripts.get(name).createCachedData());
}
