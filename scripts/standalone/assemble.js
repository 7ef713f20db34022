// Makes one executable of a copy of Node and the built commands, with Node's single-executable support.
import { execFileSync } from "node:child_process";
import { chmod, copyFile, cp, mkdir, mkdtemp, readdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { inject } from "postject";
import { build } from "rolldown";

/** Where Node looks for what was put in it. */
const RESOURCE = "NODE_SEA_BLOB";
const INJECTION = { sentinelFuse: "NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2", machoSegmentName: "NODE_SEA" };
/** Its paths are relative, since the executable keeps them. */
const CONFIG = { main: "main.cjs", output: "blob", useCodeCache: true, disableExperimentalSEAWarning: true };
const CMAKE_MODULE = "FipsIncore.cmake";

const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** V8 takes bytecode only under the flags that made it, so the builder's NODE_OPTIONS must not count. */
function runHere([program, ...args], cwd) {
  execFileSync(program, args, { cwd, env: { ...process.env, NODE_OPTIONS: "" }, stdio: "pipe" });
}

/** Only `node` itself can compile for itself. `run(command, folder)` starts it, and must fail if it does. */
export async function assemble(output, { node = process.execPath, run = runHere } = {}) {
  await mkdir(dirname(output), { recursive: true });
  const work = await mkdtemp(`${output}-`);
  try {
    const contents = await makeContents(work, (...args) => run([node, ...args], work));
    const executable = join(work, "executable");
    await copyFile(node, executable);
    await chmod(executable, 0o755);
    codesign("--remove-signature", executable);
    await inject(executable, RESOURCE, contents, INJECTION);
    codesign("--sign", "-", executable);
    await rename(executable, output);
  } finally {
    await rm(work, { recursive: true });
  }
}

/** main.js, and as its assets each file of dist/bin, their bytecode, thread.js and the CMake module. */
async function makeContents(work, runNode) {
  for (const name of ["main", "thread"]) {
    const output = { file: join(work, `${name}.cjs`), format: "cjs", comments: false };
    await build({ cwd: inProject(""), input: `scripts/standalone/${name}.js`, platform: "node", output });
  }
  await cp(inProject("dist/bin"), work, { recursive: true });
  await copyFile(inProject(`cmake/${CMAKE_MODULE}`), join(work, CMAKE_MODULE));
  await runNode(inProject("scripts/standalone/compile.js"));

  const files = await readdir(inProject("dist/bin"));
  const names = [...files, ...files.map((name) => `${name}.compiled`), "thread.cjs", CMAKE_MODULE];
  const assets = Object.fromEntries(names.map((name) => [name, name]));
  await writeFile(join(work, "config.json"), JSON.stringify({ ...CONFIG, assets }));
  await runNode("--experimental-sea-config", "config.json");
  return readFile(join(work, CONFIG.output));
}

/** macOS runs no file whose signature is broken, and on arm64 none without one. */
function codesign(...args) {
  if (process.platform === "darwin") execFileSync("codesign", args);
}
