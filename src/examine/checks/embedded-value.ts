// The findings that go with a verdict: why the embedded value is missing or wrong, and notes on when the stub puts it
// in place. They are for `verify`, and play no part in sealing.

import { attempt } from "../../../formats/format-error.ts";
import type { Image } from "../../../formats/image.ts";
import { offsetOf } from "../../../formats/memory.ts";
import { finding, saysStubIsNotCalled } from "../../api/findings.ts";
import type { Finding, Status } from "../../api/result.ts";
import { digestOf, fromFile } from "../../schemes/digest.ts";
import { type Module, type Sidecar, type Slot, slotOf } from "../../schemes/module.ts";
import type { Examination } from "../examination.ts";
import { changedAfterSigning } from "./signature.ts";

export function verdictFindings(examination: Examination): Finding[] {
  const notes = attempt(() => examination.module?.notes?.()) ?? [];
  return [...valueFindings(examination), ...notes];
}

/**
 * For a value in a slot, by status:
 * - `unsealed`: `never-sealed`, or the reason to doubt that this is the slot at all.
 * - `match`: nothing, unless the slot has a caveat, or the file's checksum or code signature is out of date.
 * - `mismatch`: a known mistake of another sealing tool, or else `fingerprint-mismatch`.
 */
function valueFindings({ image, module, status, embedded, findings, isRunning }: Examination): Finding[] {
  if (module?.expected.kind === "sidecar") {
    return sidecarFindings(module.expected.sidecar, status).map((found) => ({
      ...found,
      ...module.advice?.[found.code],
    }));
  }
  const slot = slotOf(module);
  if (!module || !slot) return [];
  const { verifyOnly } = module;
  if (verifyOnly && status === "match") return [];
  if (verifyOnly && status === "unsealed") return [{ ...neverSealed(slot, false), remedy: verifyOnly.remedy }];
  if (status === "unsealed")
    return [slot.sealBlocker ?? neverSealed(slot, !isRunning && !findings.some(saysStubIsNotCalled))];
  if (status === "match")
    return [...(slot.warningOnMatch ? [slot.warningOnMatch] : []), ...staleChecksumOrSignature(image, slot)];
  // In a running process, a stub that did not run or a preempted symbol already explains the wrong value.
  const isExplained = isRunning && findings.some(({ code }) => code === "stub-not-run" || code === "foreign-binding");
  return status === "mismatch" && embedded && !isExplained ? [mismatch(image, module, embedded)] : [];
}

function sidecarFindings({ path, writer }: Sidecar, status: Status): Finding[] {
  const reseal = writer ? "`incore embed --config`" : "`incore embed --sidecar`";
  if (status === "unsealed")
    return [finding("never-sealed", `${path} holds no value`, { remedy: `seal it with ${reseal}` })];
  if (status !== "mismatch") return [];
  const remedy = `find what changed the file, as stripping and signing do; only if that was meant, seal it again with ${reseal}`;
  return [finding("fingerprint-mismatch", `the value in ${path} does not match the digest of this file`, { remedy })];
}

function neverSealed({ whileUnsealed }: Slot, willRunStub: boolean): Finding {
  if (!whileUnsealed || !willRunStub) return finding("never-sealed", "it was never sealed");
  return finding("never-sealed", `it was never sealed: ${whileUnsealed}`, { effect: "it never reaches main()" });
}

/**
 * If a known mistake of another sealing tool gives exactly the embedded value, the build is at fault, and that is
 * reported.
 */
function mismatch(image: Image, module: Module, embedded: Buffer): Finding {
  const mistake = module
    .knownWrongRecipes?.()
    .find(({ recipe }) => digestOf(recipe, fromFile(image))?.equals(embedded));
  if (mistake) return mistake.finding;
  return finding("fingerprint-mismatch", "the embedded fingerprint is not the one that the module computes");
}

/**
 * OpenSSL's own sealing tools write the slot and nothing else, which leaves a PE checksum or an ad-hoc code signature
 * out of date. This recomputes them for the slot as it is, and compares them with the file. A signature that is stale
 * elsewhere too was left so by another tool, and sealing does not cure it.
 */
function staleChecksumOrSignature(image: Image, slot: Slot): Finding[] {
  const offset = offsetOf(image, slot.address, slot.size);
  if (offset === undefined) return [];
  const written = () => [{ what: "slot", offset, bytes: image.source.read(offset, slot.size) }];
  if (attempt(() => image.hasStaleSignature?.(written(), true))) return [changedAfterSigning()];
  const edits = attempt(() => image.integrityEdits(written()));
  const stale = edits?.find((edit) => !image.source.hasEdit(edit));
  return stale ? [finding("stale-signature", `the ${stale.what} that covers the slot is out of date`)] : [];
}
