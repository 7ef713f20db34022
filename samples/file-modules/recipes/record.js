// Builds one line of the catalogue, and describes it for samples.json.
import { readFile } from "node:fs/promises";
import { editedCopy, tamperedCopy } from "../../toolchain/copies.js";
import { archOf } from "../../toolchain/cpus.js";
import { build, run } from "./build.js";

/** What the slot holds, in the modules that only their vendors seal. */
const PLACEHOLDERS = ["its digest goes here", "the digest goes in these 32 byte"];

/** Such a module is kept sealed, with what it printed. */
export async function sealedByVendor(built) {
  const bytes = await readFile(built.file);
  const slot = PLACEHOLDERS.map((text) => bytes.indexOf(text)).find((offset) => offset >= 0);
  if (slot === undefined) return built.file;
  const { fingerprint } = await run(built, built.file);
  const sealed = await editedCopy(built.file, built.file.replace("sample.", "sealed."), (copy) =>
    copy.write(fingerprint, slot, "hex"),
  );
  if (!(await run(built, sealed)).passed) throw new Error(`${sealed} fails when sealed with its fingerprint`);
  return sealed;
}

export async function record(name, recipe, { root, keep }) {
  const { module, cpu = "x86_64" } = recipe;
  const built = await build(recipe, root);
  const path = await sealedByVendor(built);
  const { fingerprint } = await run(built, path);
  const offset = (await readFile(path)).indexOf("spare module data");
  const changed = await run(built, await tamperedCopy(path, offset));
  keep(name, path);
  const tampered = { data: { offset, fingerprint: changed.fingerprint } };
  const format = module === "ciscossl" ? "pe" : "elf";
  return [{ file: name, format, module, slices: [{ arch: archOf(cpu), fingerprint, tampered }] }];
}
