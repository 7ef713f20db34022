// Runs 64-bit Windows programs. Wine keeps its state in a work folder, and stays out of the user's own.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";

const WINE = "/usr/lib/wine/wine64";
const SERVER = "/usr/lib/wine/wineserver64";
const DYNAMIC_LINKER = "/lib64/ld-linux-x86-64.so.2";
/** Seconds that an idle server stays, should nobody stop it. Starting one costs far more than a sample does. */
const LINGER = 1800;
const started = new Map();

/** Makes every work folder, in this process and in those that it starts, use the Wine in `root`. */
export function shareWine(root) {
  process.env.SAMPLES_WINE_ROOT = root;
}

export const winePrefix = (root) => join(process.env.SAMPLES_WINE_ROOT ?? root, "wine");

const environment = (prefix) => [
  "env",
  `WINEPREFIX=${prefix}`,
  "WINEDEBUG=-all",
  "WINEDLLOVERRIDES=mscoree,mshtml,winemenubuilder.exe,winedbg.exe=",
];

/**
 * Once in some two thousand starts, a random heap lands where Wine must map its shared data, and Wine exits with 1.
 * setarch prevents that, but containers often forbid it. Then ld.so starts Wine, which puts the heap far from there.
 * That does not serve for booting, since such a Wine cannot find its helpers.
 */
function launchers() {
  const setarch = ["setarch", "--addr-no-randomize"];
  if (spawnSync("env", [...setarch, "true"]).status === 0) return { boot: [...setarch, WINE], run: [...setarch, WINE] };
  return { boot: [WINE], run: ["env", "WINELOADERNOEXEC=1", DYNAMIC_LINKER, WINE] };
}

/** Resolves with the exit status. Wine's services outlive these commands, and would hold a pipe open. */
async function quietly([program, ...args]) {
  const [status] = await once(spawn(program, args, { stdio: "ignore" }), "exit");
  return status;
}

/** Sets the prefix up, unless another process has, and resolves with the words that go before a program. */
async function start(prefix) {
  await mkdir(prefix, { recursive: true });
  const { boot, run } = launchers();
  const ready = '"$WINEPREFIX/ready"';
  const setUp = `test -e ${ready} || { ${SERVER} -p${LINGER} && "$@" wineboot --init && touch ${ready}; }`;
  const oneAtATime = ["flock", "--close", `${prefix}.lock`];
  const status = await quietly([...environment(prefix), ...oneAtATime, "sh", "-c", setUp, "sh", ...boot]);
  if (status !== 0) throw new Error(`setting up Wine in ${prefix} ended with ${status}; is wine64 installed?`);
  return [...environment(prefix), ...run];
}

/** The command that runs `file`. */
export async function throughWine(root, file) {
  const prefix = winePrefix(root);
  if (!started.has(prefix)) started.set(prefix, start(prefix));
  return [...(await started.get(prefix)), file];
}

/** Stops the server whose state is in this work folder, if there is one. */
export async function stopWine(root) {
  const prefix = join(root, "wine");
  if (!existsSync(prefix)) return;
  await quietly([...environment(prefix), SERVER, "--kill"]);
  await quietly([...environment(prefix), SERVER, "--wait"]);
}
