// Seals a file on disk, or bytes in memory: plan.ts decides the edits, and apply.ts writes them.
import { attempt } from "../../../formats/format-error.ts";
import { type ByteSource, bytesSource } from "../../../formats/source.ts";
import { IncoreError } from "../../api/errors.ts";
import type { Sealing } from "../../api/result.ts";
import { reading, withFile } from "../../io/read-file.ts";
import { checkNotInput, isSameFile, isSameOutput } from "../../io/write-file.ts";
import { imagesIn } from "../../walk/located.ts";
import { replaceWithSealedCopy, writeCopy, writeInPlace, writeSidecar } from "./apply.ts";
import { planSeal } from "./plan.ts";
import type { PlanOptions } from "./plan-image.ts";

/** The legacy commands and the link wrappers have no `--force` option, so they read an environment variable. */
export function isForced(): boolean {
  return process.env.INCORE_FORCE === "1";
}

export function sealFile(path: string, options: PlanOptions & { readonly output?: string | undefined } = {}): Sealing {
  return withFile(path, (source, stats) => {
    const { output, config } = options;
    if (options.sidecar && output !== undefined) {
      throw new IncoreError("usage", "--sidecar leaves the binary as it is, so -o has no use; copy the binary first");
    }
    if (config !== undefined) checkConfigPath(config, path, output);
    const { edits, sidecars = [], ...sealing } = planSeal(path, source, options);
    if (options.dryRun || sealing.outcome === "refused") return sealing;
    const wantsCopy = output !== undefined && !isSameFile(path, output);
    if (wantsCopy) writeCopy(output, source, { mode: stats.mode }, edits);
    for (const sidecar of sidecars) writeSidecar(sidecar.path, sidecar.bytes);
    if (wantsCopy || edits.length === 0) return sealing;
    if (hasCachedSignature(path, source)) replaceWithSealedCopy(path, source, stats, edits);
    else writeInPlace(path, stats, edits);
    return sealing;
  });
}

function checkConfigPath(config: string, path: string, output: string | undefined): void {
  checkNotInput(config, [path]);
  if (output === undefined || !isSameOutput(config, output)) return;
  throw new IncoreError("usage", `-o and --config both name ${config}; give each a file of its own`);
}

/**
 * Once a signed Mach-O file has run, macOS caches its code signature with the inode, and kills any later process whose
 * pages differ from it. So on macOS such a file must be replaced, not edited in place.
 */
function hasCachedSignature(path: string, source: ByteSource): boolean {
  if (process.platform !== "darwin") return false;
  return [...imagesIn(path, source)].some(({ image }) => image.format === "macho" && attempt(image.signing) !== "none");
}

/** Leaves `bytes` alone, and returns a copy. */
export function sealBytes(
  name: string,
  bytes: Uint8Array,
  options: PlanOptions,
): Sealing & { readonly bytes: Uint8Array } {
  const { edits, sidecars: _, ...sealing } = reading(name, () => planSeal(name, bytesSource(bytes), options));
  const copy = Uint8Array.from(bytes);
  for (const edit of edits) copy.set(edit.bytes, edit.offset);
  return { ...sealing, bytes: copy };
}
