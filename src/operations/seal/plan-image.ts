// What sealing would write for each module of one image.
import { offsetOf } from "../../../formats/memory.ts";
import type { Edit } from "../../../formats/source.ts";
import { finding } from "../../api/findings.ts";
import type { SealOptions } from "../../api/options.ts";
import type { Finding } from "../../api/result.ts";
import { changedAfterSigning } from "../../examine/checks/signature.ts";
import type { Context } from "../../examine/context.ts";
import type { Examination } from "../../examine/examination.ts";
import { examine } from "../../examine/index.ts";
import { slotOf } from "../../schemes/module.ts";
import type { Located } from "../../walk/located.ts";
import type { TreePath } from "../../walk/tree/file-tree.ts";
import { planSidecar, type SidecarOptions, type SidecarPlan } from "./sidecar.ts";

export interface PlanOptions extends SealOptions, SidecarOptions {
  /** Only warn, and do not refuse, if sealing invalidates a certificate's signature. The legacy commands do this. */
  readonly breakSignature?: boolean | undefined;
  /** Leave the module's version out of the results, since finding it can take a search of the file. */
  readonly brief?: boolean | undefined;
}

/** The plan for one module, or for an image that has none. */
export interface ModulePlan {
  readonly located: Located;
  readonly examination: Examination;
  /** Undefined if this module cannot be sealed. Offsets count from the start of its image. */
  readonly edits: readonly Edit[] | undefined;
  readonly findings: readonly Finding[];
  readonly sidecar?: SidecarPlan | undefined;
}

export function planImage(located: Located, context: Context, place: TreePath, options: PlanOptions): ModulePlan[] {
  const { image } = located;
  const differs = (edit: Edit) => !image.source.hasEdit(edit);
  const examinations = examine(located, context, place);
  const slotEdits = examinations.map(slotEditsFor);
  // The PE checksum or the ad-hoc code signature is recomputed even if the slots are already right, since an earlier
  // run may have been interrupted between its writes.
  const written = slotEdits.flatMap((edits) => edits ?? []);
  const integrityEdits = written.length > 0 ? image.integrityEdits(written).filter(differs) : [];

  return examinations.map((examination, index) => {
    const sidecar = planSidecar(located, examination, context, place, options);
    if (sidecar) {
      const planned = { ...examination, findings: sidecar.after.findings };
      return { located, examination: planned, edits: sidecar.writes && [], findings: sidecar.findings, sidecar };
    }
    const edits = slotEdits[index]?.filter(differs);
    if (!edits) return { located, examination, edits, findings: [] };
    const findings = edits.length > 0 ? findingsOfWriting(located, examination, options) : [];
    if (image.hasStaleSignature?.(written, false)) findings.push(changedAfterSigning());
    // The checksum or signature covers all the image's slots, so it is written after the last of them.
    const isLast = index === examinations.length - 1;
    return { located, examination, edits: isLast ? [...edits, ...integrityEdits] : edits, findings };
  });
}

/** The objections that apply only if the slot has to be changed: its location is a guess, or the file is signed. */
function findingsOfWriting(located: Located, { module }: Examination, options: PlanOptions): Finding[] {
  const slot = slotOf(module);
  if (!slot) return [];
  return [slot.sealBlocker, signatureFinding(located, options)].filter((found) => found !== undefined);
}

function slotEditsFor({ image, module, computed, status }: Examination): Edit[] | undefined {
  const slot = slotOf(module);
  if (!computed || !slot || module?.verifyOnly) return undefined;
  const edits = [];
  for (const { what, address, bytes } of slot.write(computed)) {
    const offset = offsetOf(image, address, bytes.length);
    if (offset === undefined) return undefined;
    // A slot that already matches keeps its bytes, even if its hex digits are in the other case.
    edits.push({ what, offset, bytes: status === "match" ? image.source.read(offset, bytes.length) : bytes });
  }
  return edits;
}

function signatureFinding({ image }: Located, { force, breakSignature }: PlanOptions): Finding | undefined {
  if (image.signing() !== "certificate") return undefined;
  if (!force && !breakSignature) return finding("signed-file", "it is signed with a certificate");
  return finding("signed-file", "it is signed with a certificate, and must be signed again once it is sealed", {
    severity: "warning",
    remedy: "sign it again; next time, seal before signing",
  });
}
