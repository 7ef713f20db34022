// Times whole processes in alternation with a baseline. docs/speed.md has the method and the figures.
import { execFileSync, spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { Inputs } from "./inputs.js";
import { writeLayeredImage } from "./layered-image.js";
import { PACKAGES } from "./packages.js";

const { values: options } = parseArgs({
  options: {
    node: { type: "string", default: process.execPath },
    peer: { type: "string" },
    only: { type: "string", default: "" },
    rounds: { type: "string", default: "21" },
    tree: { type: "string", default: "/usr/lib" },
    folder: { type: "string", default: join(tmpdir(), "fips-incore-bench") },
  },
});
process.env.FIPSLD_CC = "true";

/** Packs this project and installs it as a user would. Returns the folder of its commands. */
function install(prefix) {
  const npm = (...args) => execFileSync("npm", args, { cwd: root, encoding: "utf8" });
  rmSync(prefix, { recursive: true, force: true });
  mkdirSync(prefix);
  const listing = npm("pack", "--json", "--foreground-scripts=false", "--pack-destination", prefix);
  const [{ filename }] = Object.values(JSON.parse(listing));
  npm("install", "--no-audit", "--no-fund", "--prefix", prefix, join(prefix, filename));
  return join(prefix, "node_modules/.bin");
}

const root = fileURLToPath(new URL("../..", import.meta.url));
const folder = resolve(options.folder);
const inputs = new Inputs(folder);
const installed = install(join(folder, "installed"));
// npm may need it, but it adds about 45 ms to every start of Node, which would flatter the ratios.
delete process.env.NODE_EXTRA_CA_CERTS;
const node = realpathSync(options.node);
const ours = (name, ...args) => [node, join(installed, name), ...args];
const NODE = [node, "-e", "0"];
const sha256sum = (path) => ["find", path, "-type", "f", "-exec", "sha256sum", "{}", "+"];

const stock = (...args) => ({ command: ours("incore", ...args), peer: options.peer && [options.peer, ...args] });
const verify = (path, baseline) => ({ command: ours("incore", "verify", path), baseline });

/** Each round seals a fresh copy, whose own bytes are on the disk before the clock starts. */
function sealing(library, makeCommand) {
  const copy = join(folder, "copy.so");
  const prepare = () => {
    copyFileSync(`${library}.unsealed`, copy);
    spawnSync("sync", [copy]);
  };
  return { ...makeCommand(copy), prepare };
}

/** Built when it is first needed, of the same Node as the baseline. */
let executable;
function standalone(...args) {
  if (!executable) execFileSync(node, ["scripts/build-standalone.js"], { cwd: root, stdio: "pipe" });
  executable = join(root, "build/incore");
  return { command: [executable, ...args] };
}

const apk = ({ apk, unpacked }) => verify(apk, sha256sum(unpacked));
const tree = (path) => verify(path, sha256sum(path));

const anyVerdict = (command) => ["sh", "-c", '"$@" | grep " in [0-9]* files"', "sh", ...command];

function packaged(name, megabytes) {
  const { pack, unpack } = PACKAGES[name];
  const path = inputs.packed(name, megabytes, pack);
  return { ...verify(path, ["bash", "-o", "pipefail", "-c", unpack, "bash", path]), baselineName: "its own tool" };
}

/** The same input through `verify` is the baseline. */
function auditing(path, wrap = (command) => command) {
  const [command, baseline] = ["audit", "verify"].map((name) => wrap(ours("incore", name, path)));
  return { command, baseline, baselineName: "verify" };
}

const proving = ({ library, canister }) => ({ command: ours("incore", "verify", library, "--trust", canister) });

const WORK = {
  "print, 2 MB": () => stock("-dso", inputs.library(2)),
  "print, 8 MB": () => stock("-dso", inputs.library(8)),
  "seal, 2 MB": () => sealing(inputs.library(2), stock),
  "seal, 8 MB": () => sealing(inputs.library(8), stock),
  "embed, 8 MB": () => sealing(inputs.library(8), (copy) => ({ command: ours("incore", "embed", copy) })),
  "single executable: seal, 2 MB": () => sealing(inputs.library(2), standalone),
  "single executable: seal, 8 MB": () => sealing(inputs.library(8), standalone),
  "print, a million symbols in 3 GiB": () => stock("-dso", inputs.manySymbols()),
  "verify stripped, 8 MB of x86-64": () => verify(inputs.stripped(8)),
  "verify stripped, 8 MB of AArch64": () => verify(inputs.stripped(8, "AArch64")),
  "verify stripped, 8 MB of Thumb": () => verify(inputs.stripped(8, "Thumb")),
  "prove 8 MB against a canister": () => proving(inputs.withCanister(8)),
  "walk 10,000 files": () => tree(inputs.tree(10_000)),
  // It need not hold a module, or only sound files.
  "walk a real tree": () => ({ ...tree(options.tree), command: anyVerdict(ours("incore", "verify", options.tree)) }),
  "audit 10,000 files": () => auditing(inputs.tree(10_000)),
  "audit a real tree": () => auditing(options.tree, anyVerdict),
  "audit a 200 MB APK": () => auditing(inputs.apk(200).apk),
  "walk a 200 MB APK": () => apk(inputs.apk(200)),
  ...Object.fromEntries(Object.keys(PACKAGES).map((name) => [`open 100 MB in ${name}`, () => packaged(name, 100)])),
  "open a 2 GB image of 500,000 members in ten layers": () =>
    tree(inputs.made("layered.tar", (path) => writeLayeredImage(path, 500_000))),
  "fipsld -c": () => ({ command: ours("fipsld", "-c", "app.c") }),
  "ten times: print, 80 MB": () => stock("-dso", inputs.library(80)),
  "ten times: verify stripped, 80 MB": () => verify(inputs.stripped(80)),
  "ten times: prove 80 MB against a canister": () => proving(inputs.withCanister(80)),
  "ten times: walk 100,000 files": () => tree(inputs.tree(100_000)),
  "ten times: walk a 2 GB APK": () => apk(inputs.apk(2000)),
  "ten times: open 1 GB in tar.zst": () => packaged("tar.zst", 1000),
};

function milliseconds([program, ...args], prepare) {
  prepare?.();
  const start = performance.now();
  const { status, stderr, error } = spawnSync(program, args, { stdio: ["ignore", "ignore", "pipe"] });
  if (status !== 0) throw error ?? new Error(`${program} ${args.join(" ")} ended with ${status}: ${stderr}`);
  return performance.now() - start;
}

function peakMiB(command, prepare) {
  const report = join(folder, "peak");
  milliseconds(["time", "-f", "%M", "-o", report, ...command], prepare);
  return Math.round(Number(readFileSync(report, "utf8")) / 1024);
}

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

function measure({ command, baseline = NODE, baselineName = "sha256sum", peer, prepare }) {
  const commands = [baseline, command, ...(peer ? [peer] : [])];
  const firstRound = commands.reduce((sum, each) => sum + milliseconds(each, prepare), 0);
  const count = firstRound > 2000 ? 3 : Number(options.rounds);
  const rounds = Array.from({ length: count }, () => commands.map((each) => milliseconds(each, prepare)));
  const time = (index) => Math.round(median(rounds.map((round) => round[index])));
  const ratio = (index) => Number(median(rounds.map((round) => round[index] / round[0])).toFixed(2));
  return {
    ms: time(1),
    baseline: `${baseline === NODE ? "node -e 0" : baselineName}, ${time(0)} ms`,
    ratio: ratio(1),
    MiB: peakMiB(command, prepare),
    ...(peer && { "peer ratio": ratio(2), "peer MiB": peakMiB(peer, prepare) }),
  };
}

const chosen = Object.entries(WORK).filter(([name]) => new RegExp(options.only).test(name));
console.log(`Node ${execFileSync(node, ["--version"], { encoding: "utf8" }).trim()}`);
console.table(Object.fromEntries(chosen.map(([name, work]) => [name, measure(work())])));
