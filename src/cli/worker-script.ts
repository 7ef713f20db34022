import { bundled } from "./bundled-files.ts";

/** What a thread of `verify` runs. bin/ is as far from this file as from the bundle. */
export function workerScript(): URL | string {
  return bundled.readWorkerScript?.() ?? new URL("../../bin/worker.cjs", import.meta.url);
}
