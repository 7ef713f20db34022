import { attempt } from "../../../formats/format-error.ts";
import { type ByteSource, bytesSource } from "../../../formats/source.ts";
import { IncoreError } from "../../api/errors.ts";
import type { Sealing } from "../../api/result.ts";
import { reading, withFile } from "../../io/read-file.ts";
import { checkNotInput, isSameFile, isSameOutput } from "../../io/write-file.ts";
import { imagesIn } from "../../walk/located.ts";
import { writeAnew, writeCompanion, writeCopy, writeInPlace } from "./apply.ts";
import { planSeal } from "./plan.ts";
import type { PlanOptions } from "./steps.ts";

/** The stock forms and the wrappers have no option for it. */
export function isForced(): boolean {
  return process.env.INCORE_FORCE === "1";
}

export function sealFile(path: string, options: PlanOptions & { readonly output?: string | undefined } = {}): Sealing {
  return withFile(path, (source, stats) => {
    const { output, config } = options;
    if (config !== undefined) checkConfigPath(config, path, output);
    const { edits, companion, ...sealing } = planSeal(path, source, options);
    if (options.dryRun || sealing.outcome === "refused") return sealing;
    const wantsCopy = output !== undefined && !isSameFile(path, output);
    if (wantsCopy) writeCopy(output, source, { mode: stats.mode }, edits);
    if (companion && config !== undefined) writeCompanion(config, companion);
    if (wantsCopy || edits.length === 0) return sealing;
    if (hasCachedSignature(path, source)) writeAnew(path, source, stats, edits);
    else writeInPlace(path, stats, edits);
    return sealing;
  });
}

function checkConfigPath(config: string, path: string, output: string | undefined): void {
  checkNotInput(config, [path]);
  if (output === undefined || !isSameOutput(config, output)) return;
  throw new IncoreError("usage", `-o and --config both name ${config}; give each a file of its own`);
}

/** Once a file has run, macOS keeps its signature for as long as the file lives, and kills it if a page differs. */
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
  const { edits, companion: _, ...sealing } = reading(name, () => planSeal(name, bytesSource(bytes), options));
  const copy = Uint8Array.from(bytes);
  for (const edit of edits) copy.set(edit.bytes, edit.offset);
  return { ...sealing, bytes: copy };
}
