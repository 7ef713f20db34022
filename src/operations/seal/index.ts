import { bytesSource } from "../../../formats/source.ts";
import type { Sealing } from "../../api/result.ts";
import { reading, withFile } from "../../io/read-file.ts";
import { isSameFile } from "../../io/write-file.ts";
import { writeCopy, writeInPlace } from "./apply.ts";
import { type PlanOptions, planSeal } from "./plan.ts";

/** The set-id bits are left off a copy, whose owner may be another. */
const PERMISSIONS = 0o777;

/** The stock forms and the wrappers have no option for it. */
export function isForced(): boolean {
  return process.env.INCORE_FORCE === "1";
}

export function sealFile(path: string, options: PlanOptions & { readonly output?: string | undefined } = {}): Sealing {
  return withFile(path, (source, stats) => {
    const { edits, ...sealing } = planSeal(path, source, options);
    const { output } = options;
    if (options.dryRun || sealing.outcome === "refused") return sealing;
    if (output !== undefined && !isSameFile(path, output)) writeCopy(output, source, stats.mode & PERMISSIONS, edits);
    else if (edits.length > 0) writeInPlace(path, stats, edits);
    return sealing;
  });
}

/** Leaves `bytes` alone, and returns a copy. */
export function sealBytes(
  name: string,
  bytes: Uint8Array,
  options: PlanOptions,
): Sealing & { readonly bytes: Uint8Array } {
  const { edits, ...sealing } = reading(name, () => planSeal(name, bytesSource(bytes), options));
  const copy = Uint8Array.from(bytes);
  for (const edit of edits) copy.set(edit.bytes, edit.offset);
  return { ...sealing, bytes: copy };
}
