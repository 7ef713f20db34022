// Builds samples, and records in samples.json what each printed when it was run. Never uses our tool.
import { copyFile, mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { MODULES } from "../samples/modules.js";
import { hostProblem } from "../samples/toolchain/host.js";
import { inSamples } from "../samples/toolchain/tools.js";
import { closeWorkFolder, openWorkFolder } from "../samples/toolchain/work-folder.js";

const INDEX = "samples.json";

function refuse(why) {
  console.error(`${why}\nUsage: npm run build:samples [MODULE] [NAME…]`);
  process.exit(2);
}

/** The name in the catalogue that gave this entry. */
const originOf = (entry) => entry.strippedFrom ?? entry.file;

async function readIndex(folder) {
  try {
    return JSON.parse(await readFile(join(folder, INDEX), "utf8"));
  } catch (error) {
    if (error.code === "ENOENT") return [];
    throw error;
  }
}

/** Builds the `chosen` samples of a module. With none chosen it builds them all, and removes any other file. */
async function rebuild(module, chosen) {
  const { CATALOGUE } = await import(`../samples/${module}/catalogue.js`);
  const { record } = await import(`../samples/${module}/recipes/record.js`);
  const listed = Object.keys(CATALOGUE);
  const unknown = chosen.find((name) => !listed.includes(name));
  if (unknown) refuse(`samples/${module}/catalogue.js has no ${unknown}. A stripped copy is built with its original.`);

  const folder = inSamples(`${module}/built`);
  const isWhole = chosen.length === 0;
  const names = isWhole ? listed : [...new Set(chosen)];
  const entries = isWhole ? [] : (await readIndex(folder)).filter((entry) => !names.includes(originOf(entry)));
  const files = new Map();
  const keep = (name, path) => files.set(name, path);

  const root = await openWorkFolder();
  try {
    for (const name of names) entries.push(...(await record(name, CATALOGUE[name], { root, keep })));
    // Only now is built/ touched, so that a build that fails leaves it as it was.
    await mkdir(folder, { recursive: true });
    if (isWhole) for (const name of await readdir(folder)) await rm(join(folder, name));
    for (const [name, path] of files) await copyFile(path, join(folder, name));
  } finally {
    await closeWorkFolder(root);
  }
  entries.sort((a, b) => listed.indexOf(originOf(a)) - listed.indexOf(originOf(b)));
  await writeFile(join(folder, INDEX), `${JSON.stringify(entries, null, 2)}\n`);
  console.log(`samples/${module}/built: wrote ${files.size} of its files, and ${INDEX}`);
}

const [module, ...names] = process.argv.slice(2);
if (module && !MODULES.includes(module)) refuse(`There is no module ${module}. Choose from: ${MODULES.join(", ")}.`);
if (hostProblem()) refuse(hostProblem());
for (const each of module ? [module] : MODULES) await rebuild(each, names);
