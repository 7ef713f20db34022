// Lets a real loader judge the loader model. A build is stopped once it is loaded, and its memory and the loader's
// answers to lookups are compared with what the model says.
import { readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { readContents } from "../../../formats/index.ts";
import { readLoaderModel } from "../../../formats/linking.ts";
import { readMemory, spanOf } from "../../../formats/memory.ts";
import { bytesSource, overlay } from "../../../formats/source.ts";
import { editedCopy } from "../../../samples/toolchain/copies.js";
import { CPUS, onCpu } from "../../../samples/toolchain/cpus.js";
import { step } from "../../../samples/toolchain/tools.js";
import { throughWine } from "../../../samples/toolchain/wine.js";
import { isCovered } from "../support/provenance.js";

/** What a sample may export, a function that it never does, and a name that nothing has. */
const NAMES = [
  ...["sample_self_test", "sample_strong", "sample_limits", "sample_hmac_add", "add_range", "sample_absent"],
  ...["FIPS_text_start", "FIPS_rodata_end", "FIPS_signature", "FIPS_incore_fingerprint", "FINGERPRINT_premain"],
];
const IMAGE_FILE_DLL = 0x2000;

const dumpers = new Map();

/** Builds dump/SOURCE once for each work folder and compiler. */
function dumper(built, compiler, source, flags) {
  const output = join(dirname(built.dir), `dump-${compiler}${source === "pe.c" ? ".exe" : ".so"}`);
  const path = fileURLToPath(new URL(`dump/${source}`, import.meta.url));
  if (!dumpers.has(output))
    dumpers.set(
      output,
      step([compiler, "-O1", ...flags, "-o", output, path]).then(() => output),
    );
  return dumpers.get(output);
}

async function dumpElf(built, path, { cpu, libc }) {
  const compiler = libc === "musl" ? "musl-gcc" : `${CPUS[cpu].triple}-gcc`;
  const library = await dumper(built, compiler, "elf.c", ["-shared", "-fPIC", "-Wl,-z,initfirst"]);
  const variables = ["LD_BIND_NOW=1", `DUMP_NAMES=${NAMES.join(":")}`];
  if (built.host) variables.push(`LD_PRELOAD=${library}:${path}`, `DUMP_LIBRARY=${path}`);
  else variables.push(`LD_PRELOAD=${library}`);
  return { path, dump: await step(onCpu(cpu, [built.host ?? path], variables)) };
}

/** So that none of its code runs, a copy is loaded: as a DLL, with no entry point and no TLS callbacks. */
async function dumpPe(built, original) {
  const image = await imageOf(original);
  const path = await editedCopy(original, `${original}.inert.dll`, (bytes) => {
    const header = bytes.readUInt32LE(0x3c) + 4;
    const optional = header + 20;
    bytes.writeUInt16LE(bytes.readUInt16LE(header + 18) | IMAGE_FILE_DLL, header + 18);
    bytes.writeUInt32LE(0, optional + 16);
    const tls = bytes.readUInt32LE(optional + 112 + 9 * 8);
    if (!tls) return;
    const offsetOf = (address) => {
      const segment = image.segments.findLast((each) => each.address <= address);
      return segment.offset + Number(address - segment.address);
    };
    bytes.writeBigUInt64LE(0n, offsetOf(bytes.readBigUInt64LE(offsetOf(image.base + BigInt(tls)) + 24)));
  });
  const program = await dumper(built, "x86_64-w64-mingw32-gcc", "pe.c", ["-Wl,--image-base=0x10000000"]);
  const move = image.placement === "fixed" ? "0" : "1";
  const command = await throughWine(dirname(built.dir), program);
  return { path, dump: await step([...command, path, image.base.toString(16), move, NAMES.join(":")]) };
}

async function imageOf(path) {
  return readContents(bytesSource(await readFile(path))).images[0];
}

/** The memory that the model predicts. Where it says only that something is written, the bytes are `actual`'s. */
function predictedMemory(image, model, address, actual, bias) {
  const span = spanOf({ address, size: actual.length });
  const predicted = readMemory(image, address, actual.length);
  const unknown = (start, size) => {
    const from = Math.max(Number(start - address), 0);
    if (from < actual.length) actual.copy(predicted, from, from, Math.max(Number(start - address) + size, from));
  };
  for (const relocation of image.relocations.within(span)) {
    const bytes = relocation.apply(bias);
    if (bytes) overlay(predicted, bytes, Number(relocation.address - address));
    else unknown(relocation.address, relocation.size);
  }
  for (const { start, end } of model.otherWrites) unknown(start, Number(end - start));
  return predicted;
}

/** A static program has no loader but the kernel, Wine here runs only x64, and there is no dyld for Linux. */
export function hasRealLoader(recipe) {
  if (recipe.system === "linux") return isCovered(recipe) && recipe.output !== "static";
  return recipe.system !== "apple" && recipe.cpu === "x86_64";
}

/** Each difference between the real loader's work on the file at `original` and the model's account of it. */
export async function disagreements(built, original, recipe) {
  const { path, dump } = await (recipe.system === "linux" ? dumpElf : dumpPe)(built, original, recipe);
  const image = await imageOf(path);
  const model = readLoaderModel(image);
  const lines = (kind) =>
    dump
      .split(/\r?\n/)
      .map((line) => line.split(" "))
      .filter(([first]) => first === kind);
  const bias = BigInt(`0x${lines("bias")[0][1]}`);
  expect(bias === 0n, "whether the image stayed at its base").toBe(image.placement === "fixed");
  expect(lines("memory")).toHaveLength(image.segments.length);
  expect(lines("name")).toHaveLength(NAMES.length);

  const found = [...model.unmodelled];
  for (const [, start, digits] of lines("memory")) {
    const [address, actual] = [BigInt(`0x${start}`), Buffer.from(digits, "hex")];
    const predicted = predictedMemory(image, model, address, actual, bias);
    const at = actual.findIndex((byte, index) => byte !== predicted[index]);
    if (at >= 0) found.push(`memory differs at 0x${(address + BigInt(at)).toString(16)}`);
  }
  for (const [, name, actual] of lines("name")) {
    const [definition] = model.lookUp(name);
    const predicted = definition ? BigInt.asUintN(64, definition.address + bias).toString(16) : "0";
    if (predicted !== actual) found.push(`${name} is at ${actual}, not ${predicted}`);
  }
  return found;
}

export async function expectLoaderAgrees(built, path, recipe) {
  if (hasRealLoader(recipe)) expect(await disagreements(built, path, recipe), path).toEqual([]);
}
