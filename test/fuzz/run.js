// npm run fuzz -- [--seconds N] [--replay FILE] [TARGET...]. See docs/fuzzing.md.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { Worker } from "node:worker_threads";
import { build, transformSync } from "esbuild";
import { instrument } from "./instrument.js";

const LONGEST_INPUT = 128 * 1024;
const HEAP_MIB = 256;
const RESIDENT_MIB = 1024;
const STALL_MS = 3000;
const WATCH_MS = 250;
/** The exit code of a worker that has nothing left to wait for, though its work is not done. */
const UNSETTLED = 13;

const cache = resolve(process.env.FUZZ_CACHE ?? ".fuzz");
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { seconds: { type: "string", default: "60" }, replay: { type: "string" } },
});

/** Only our own TypeScript is instrumented. */
async function bundle() {
  const built = { path: join(cache, "bundle.cjs"), size: 0, numbers: [], words: [] };
  const load = ({ path }) => {
    const plain = transformSync(readFileSync(path, "utf8"), { loader: "ts" }).code;
    const { code, size, numbers, words } = instrument(plain, built.size);
    built.size = size;
    built.numbers = [...new Set([...built.numbers, ...numbers])];
    built.words = [...new Set([...built.words, ...words])];
    return { contents: code };
  };
  await build({
    entryPoints: ["test/fuzz/loop.js"],
    outfile: built.path,
    bundle: true,
    platform: "node",
    define: { "import.meta.url": JSON.stringify(pathToFileURL(resolve("test/support/samples.js"))) },
    plugins: [{ name: "count", setup: (plugin) => plugin.onLoad({ filter: /\.ts$/ }, load) }],
  });
  return built;
}

/** Resolves with the number of different faults. A stall, or running out of memory, ends the target's run. */
async function fuzz(name, { path, size, numbers, words }) {
  const folder = join(cache, name);
  mkdirSync(join(folder, "corpus"), { recursive: true });
  const current = new Uint8Array(new SharedArrayBuffer(LONGEST_INPUT));
  const counts = new Uint32Array(new SharedArrayBuffer(12));
  const faults = new Set();
  const report = ({ stack, bytes = current.subarray(0, counts[1]) }) => {
    const place = /\n +at .*/.exec(stack)?.[0] ?? stack;
    if (faults.has(place)) return;
    const file = join(folder, `fault-${faults.add(place).size}`);
    writeFileSync(file, bytes);
    console.log(`${file}: ${stack}`);
  };

  const start = `globalThis.HITS = new Uint32Array(${size});
    process.exitCode = ${UNSETTLED};
    require(${JSON.stringify(path)}).fuzz(require("node:worker_threads").workerData).then(() => process.exit(0));`;
  const workerData = { name, folder, seconds: Number(values.seconds), numbers, words, current, counts };
  const worker = new Worker(start, { eval: true, workerData, resourceLimits: { maxOldGenerationSizeMb: HEAP_MIB } });
  // Processor time, so that a busy machine is not taken for a stall.
  const cpuMs = () => process.cpuUsage().user / 1000;
  let [runs, since] = [0, cpuMs()];
  const started = since;
  const watch = setInterval(() => {
    if (runs !== counts[0]) [runs, since] = [counts[0], cpuMs()];
    const isStalled = cpuMs() - since > STALL_MS;
    if (!isStalled && process.memoryUsage.rss() < RESIDENT_MIB * 2 ** 20) return;
    report({ stack: isStalled ? `no answer in ${STALL_MS} ms` : `more than ${RESIDENT_MIB} MiB in use` });
    worker.terminate();
  }, WATCH_MS);
  const code = await new Promise((done) => worker.on("message", report).on("error", report).on("exit", done));
  clearInterval(watch);
  if (code === UNSETTLED) report({ stack: "a promise never settled" });
  const seconds = Math.round((cpuMs() - started) / 1000);
  console.log(
    `${name}: ${counts[0]} runs in ${seconds} s of processor time, ${counts[2]} branches, ${faults.size} faults`,
  );
  return faults.size;
}

const built = await bundle();
globalThis.HITS = new Uint32Array(built.size);
const { TARGETS } = createRequire(import.meta.url)(built.path);
const names = positionals.length > 0 ? positionals : Object.keys(TARGETS);
const unknown = names.find((name) => !(name in TARGETS));
if (unknown || !(Number(values.seconds) >= 0)) {
  console.error(`give --seconds a number, and choose targets from ${Object.keys(TARGETS).join(", ")}`);
  process.exit(2);
}
for (const name of names) {
  if (values.replay) await TARGETS[name].run(readFileSync(values.replay), cache);
  else if ((await fuzz(name, built)) > 0) process.exitCode = 1;
}
