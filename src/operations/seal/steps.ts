// What sealing would write for each module of one image.
import { offsetOf } from "../../../formats/memory.ts";
import type { Edit } from "../../../formats/source.ts";
import { finding } from "../../api/findings.ts";
import type { SealOptions } from "../../api/options.ts";
import type { Finding } from "../../api/result.ts";
import type { Context } from "../../examine/context.ts";
import type { Examination } from "../../examine/examination.ts";
import { examine } from "../../examine/index.ts";
import { slotOf } from "../../schemes/module.ts";
import type { Located } from "../../walk/located.ts";
import { type CompanionChange, planCompanion } from "./companion.ts";

export interface PlanOptions extends SealOptions {
  /** Break a real signature with a warning, as the stock forms do. */
  readonly breakSignature?: boolean | undefined;
  /** The path of the companion to seal. */
  readonly config?: string | undefined;
  /** The results will not be shown in full. */
  readonly brief?: boolean | undefined;
}

export interface Step {
  readonly located: Located;
  readonly examination: Examination;
  /** Undefined if this module cannot be sealed. Offsets count from the start of its image. */
  readonly edits: readonly Edit[] | undefined;
  readonly findings: readonly Finding[];
  readonly companion?: CompanionChange | undefined;
}

export function planImage(located: Located, context: Context, options: PlanOptions): Step[] {
  const { image } = located;
  const differs = (edit: Edit) => !image.source.has(edit);
  const examinations = examine(located, context);
  const slotEdits = examinations.map(slotEditsFor);
  // Done even if the slots are right, since an earlier run may have stopped between its writes.
  const written = slotEdits.flatMap((edits) => edits ?? []);
  const upkeep = written.length > 0 ? image.upkeep(written).filter(differs) : [];

  return examinations.map((examination, index) => {
    const elsewhere = planCompanion(located, examination, context);
    if (elsewhere) return { located, examination, edits: [], ...elsewhere };
    const edits = slotEdits[index]?.filter(differs);
    if (!edits) return { located, examination, edits, findings: [] };
    const findings = edits.length > 0 ? findingsOfWriting(located, examination, options) : [];
    // The upkeep covers all the image's slots, so it follows the last of them.
    const isLast = index === examinations.length - 1;
    return { located, examination, edits: isLast ? [...edits, ...upkeep] : edits, findings };
  });
}

/** What matters only when the slot is to be changed. */
function findingsOfWriting(located: Located, { module }: Examination, options: PlanOptions): Finding[] {
  const slot = slotOf(module);
  if (!slot) return [];
  return [slot.doubt, signatureFinding(located, options)].filter((found) => found !== undefined);
}

function slotEditsFor({ image, module, computed, status }: Examination): Edit[] | undefined {
  const slot = slotOf(module);
  if (!computed || !slot || module?.verifyOnly) return undefined;
  const edits = [];
  for (const { what, address, bytes } of slot.write(computed)) {
    const offset = offsetOf(image, address, bytes.length);
    if (offset === undefined) return undefined;
    // Digits in upper case are as good, and stay.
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
