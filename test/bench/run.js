// Times whole processes in alternation with a baseline. docs/speed.md has the method and the figures.
import { spawnSync } from "node:child_process";
import { copyFileSync, readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { Inputs } from "./inputs.js";

const { values: options } = parseArgs({
  options: {
    peer: { type: "string" },
    only: { type: "string", default: "" },
    rounds: { type: "string", default: "21" },
    folder: { type: "string", default: join(tmpdir(), "fips-incore-bench") },
  },
});
// It adds about 45 ms to every start of Node, which would flatter the ratios.
delete process.env.NODE_EXTRA_CA_CERTS;
process.env.FIPSLD_CC = "true";

const inputs = new Inputs(options.folder);
const ours = (name, ...args) => [
  process.execPath,
  fileURLToPath(new URL(`../../bin/${name}.cjs`, import.meta.url)),
  ...args,
];
const NODE = [process.execPath, "-e", "0"];
const sha256sum = (folder) => ["find", folder, "-type", "f", "-exec", "sha256sum", "{}", "+"];

const stock = (...args) => ({ command: ours("incore", ...args), peer: options.peer && [options.peer, ...args] });
const verify = (path, baseline) => ({ command: ours("incore", "verify", path), baseline });

/** Each round seals a fresh copy, whose own bytes are on the disk before the clock starts. */
function sealing(library, makeCommand) {
  const copy = join(options.folder, "copy.so");
  const prepare = () => {
    copyFileSync(`${library}.unsealed`, copy);
    spawnSync("sync", [copy]);
  };
  return { ...makeCommand(copy), prepare };
}

const apk = ({ apk, unpacked }) => verify(apk, sha256sum(unpacked));
const tree = (folder) => verify(folder, sha256sum(folder));

const WORK = {
  "print, 2 MB": () => stock("-dso", inputs.library(2)),
  "print, 8 MB": () => stock("-dso", inputs.library(8)),
  "seal, 8 MB": () => sealing(inputs.library(8), stock),
  "embed, 8 MB": () => sealing(inputs.library(8), (copy) => ({ command: ours("incore", "embed", copy) })),
  "print, a million symbols in 3 GiB": () => stock("-dso", inputs.manySymbols()),
  "verify stripped, 8 MB": () => verify(inputs.stripped(8)),
  "walk 10,000 files": () => tree(inputs.tree(10_000)),
  "walk a 200 MB APK": () => apk(inputs.apk(200)),
  "fipsld -c": () => ({ command: ours("fipsld", "-c", "app.c") }),
  "ten times: print, 80 MB": () => stock("-dso", inputs.library(80)),
  "ten times: verify stripped, 80 MB": () => verify(inputs.stripped(80)),
  "ten times: walk 100,000 files": () => tree(inputs.tree(100_000)),
  "ten times: walk a 2 GB APK": () => apk(inputs.apk(2000)),
};

function milliseconds([program, ...args], prepare) {
  prepare?.();
  const start = performance.now();
  const { status, stderr, error } = spawnSync(program, args, { stdio: ["ignore", "ignore", "pipe"] });
  if (status !== 0) throw error ?? new Error(`${program} ${args.join(" ")} ended with ${status}: ${stderr}`);
  return performance.now() - start;
}

function peakMiB(command, prepare) {
  const report = join(options.folder, "peak");
  milliseconds(["time", "-f", "%M", "-o", report, ...command], prepare);
  return Math.round(Number(readFileSync(report, "utf8")) / 1024);
}

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

function measure({ command, baseline = NODE, peer, prepare }) {
  const commands = [baseline, command, ...(peer ? [peer] : [])];
  const firstRound = commands.reduce((sum, each) => sum + milliseconds(each, prepare), 0);
  const count = firstRound > 2000 ? 3 : Number(options.rounds);
  const rounds = Array.from({ length: count }, () => commands.map((each) => milliseconds(each, prepare)));
  const time = (index) => Math.round(median(rounds.map((round) => round[index])));
  const ratio = (index) => Number(median(rounds.map((round) => round[index] / round[0])).toFixed(2));
  return {
    ms: time(1),
    baseline: `${baseline === NODE ? "node -e 0" : "sha256sum"}, ${time(0)} ms`,
    ratio: ratio(1),
    MiB: peakMiB(command, prepare),
    ...(peer && { "peer ratio": ratio(2), "peer MiB": peakMiB(peer, prepare) }),
  };
}

const chosen = Object.entries(WORK).filter(([name]) => new RegExp(options.only).test(name));
console.table(Object.fromEntries(chosen.map(([name, work]) => [name, measure(work())])));
