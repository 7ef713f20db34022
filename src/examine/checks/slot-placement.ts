// Whether the slot can be sealed at all. All of it must be backed by the file, and no byte of it may be hashed, since
// writing the fingerprint would then change the fingerprint.
import { hex } from "../../../formats/format-error.ts";
import { offsetOf, piecesOf } from "../../../formats/memory.ts";
import { finding } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import { hashedSpans, slotOf } from "../../schemes/module.ts";
import type { CheckInput } from "./check.ts";

export function checkSlot({ image, module, recipe }: CheckInput): Finding[] {
  const slot = slotOf(module);
  if (!slot) return [];
  const where = `the ${slot.kind} slot, at ${hex(slot.address)},`;
  const offset = offsetOf(image, slot.address, slot.size);
  if (offset === undefined) return [finding("no-slot", `${where} has no bytes in the file`)];
  // The overlap is tested by file offset, not by address, since one page of the file can be mapped at two addresses.
  const end = offset + slot.size;
  const pieces = hashedSpans(recipe).flatMap((span) => piecesOf(image, span) ?? []);
  const inRange = pieces.some((piece) => {
    if (piece.offset === undefined) return false;
    return piece.offset < end && offset < piece.offset + piece.size;
  });
  return inRange ? [finding("slot-in-range", `${where} lies inside a hashed range`)] : [];
}
