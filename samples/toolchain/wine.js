// Runs 64-bit Windows programs. Wine keeps its state in the work folder, and stays out of the user's own.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { step } from "./tools.js";

const WINE = "/usr/lib/wine/wine64";
const SERVER = "/usr/lib/wine/wineserver64";
/** Seconds that an idle server stays, should nobody stop it. Starting one costs far more than a sample does. */
const LINGER = 300;
const started = new Map();

/** Without setarch, a random heap now and then lands where Wine must map its shared data, and Wine exits with 1. */
const environment = (root) => [
  "setarch",
  "--addr-no-randomize",
  "env",
  `WINEPREFIX=${join(root, "wine")}`,
  "WINEDEBUG=-all",
  "WINEDLLOVERRIDES=mscoree,mshtml,winemenubuilder.exe,winedbg.exe=",
];

/** Wine's services outlive these commands, and would hold a pipe open. */
async function startQuietly([program, ...args]) {
  const [status] = await once(spawn(program, args, { stdio: "ignore" }), "exit");
  if (status !== 0) throw new Error(`${args.join(" ")} ended with ${status}; is wine64 installed?`);
}

async function start(root) {
  await mkdir(join(root, "wine"));
  await startQuietly([...environment(root), SERVER, `-p${LINGER}`]);
  await startQuietly([...environment(root), WINE, "wineboot", "--init"]);
}

/** The command that runs `file`. */
export async function throughWine(root, file) {
  if (!started.has(root)) started.set(root, start(root));
  await started.get(root);
  return [...environment(root), WINE, file];
}

/** Stops the server of this work folder, if one was started. */
export async function stopWine(root) {
  if (!started.delete(root)) return;
  await step([...environment(root), SERVER, "--kill"]);
  await step([...environment(root), SERVER, "--wait"]);
}
