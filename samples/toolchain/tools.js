// Running other programs. A program that is missing is an error, so that nothing is ever skipped in silence.
import { execFile } from "node:child_process";
import { readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

/** The path of a file under samples/. */
export const inSamples = (name) => join(fileURLToPath(new URL("..", import.meta.url)), name);

/** Resolves with how the program ended, whatever its exit status. */
export function spawn([program, ...args], { cwd, env } = {}) {
  return new Promise((resolve, reject) => {
    execFile(program, args, { cwd, env: { ...process.env, ...env } }, (error, stdout, stderr) => {
      if (typeof error?.code === "string") {
        reject(new Error(`cannot run ${program} (${error.code}); .ci/run lists the packages to install`));
      } else {
        resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr });
      }
    });
  });
}

/** Runs a step that must succeed, and resolves with its output. */
export async function step(command, options) {
  const { status, stdout, stderr } = await spawn(command, options);
  if (status !== 0) throw new Error(`${command.join(" ")} ended with ${status}:\n${stderr}${stdout}`);
  return stdout;
}

export const objectOf = (name) => basename(name).replace(/\.c$/, ".o");

/** The bytes of each object, by command and source. Many builds differ only in how they are linked. */
const compiled = new Map();

/** Compiles the files at `paths` into `dir`, and resolves with the objects' names. */
export async function compile(compiler, paths, dir) {
  const keyOf = (path) => JSON.stringify([compiler, path]);
  const objectIn = (path) => join(dir, objectOf(path));
  const known = paths.filter((path) => compiled.has(keyOf(path)));
  const fresh = new Set(paths.filter((path) => !known.includes(path)));
  for (const path of known) await writeFile(objectIn(path), compiled.get(keyOf(path)));
  if (fresh.size > 0) await step([...compiler, "-c", ...fresh], { cwd: dir });
  for (const path of fresh) {
    // A test may write its own source again.
    if (path.startsWith(inSamples(""))) compiled.set(keyOf(path), await readFile(objectIn(path)));
  }
  return paths.map(objectOf);
}
