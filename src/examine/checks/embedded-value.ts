// What is wrong with the embedded value. Sealing cures all of these, so none of them stops it.
import { attempt } from "../../../formats/format-error.ts";
import type { Image } from "../../../formats/image.ts";
import { offsetOf } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { digestOf, fromFile } from "../../schemes/digest.ts";
import type { Slot } from "../../schemes/module.ts";
import type { Examination } from "../examination.ts";

export function verdictFindings({ image, module, status, embedded }: Examination): Finding[] {
  if (typeof module?.slot !== "object") return [];
  const { slot } = module;
  if (status === "unsealed") {
    const message = `it was never sealed${slot.whileUnsealed ? `: ${slot.whileUnsealed}` : ""}`;
    const unsealed = finding("never-sealed", message, slot.whileUnsealed ? { effect: "it never reaches main()" } : {});
    return [slot.doubt ?? unsealed];
  }
  if (status === "mismatch" && embedded) {
    const mistake = module.mistakes?.().find(({ recipe }) => digestOf(recipe, fromFile(image))?.equals(embedded));
    return [
      mistake?.finding ??
        finding("fingerprint-mismatch", "the embedded fingerprint is not the one that the module computes"),
    ];
  }
  return status === "match" ? staleUpkeep(image, slot) : [];
}

/** The stock tools write the slot and nothing else. */
function staleUpkeep(image: Image, slot: Slot): Finding[] {
  const offset = offsetOf(image, slot.address, slot.size);
  if (offset === undefined) return [];
  const edits = attempt(() => image.upkeep([{ what: "slot", offset, bytes: image.source.read(offset, slot.size) }]));
  const stale = edits?.find((edit) => !image.source.has(edit));
  return stale ? [finding("stale-signature", `the ${stale.what} that covers the slot is out of date`)] : [];
}
