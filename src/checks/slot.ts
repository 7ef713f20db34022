import { hex } from "../../formats/error.ts";
import { offsetOf, overlaps, spanOf } from "../../formats/memory.ts";
import { finding } from "../findings.ts";
import type { Finding } from "../result.ts";
import { hashedSpans } from "../schemes/module.ts";
import type { Subject } from "./subject.ts";

export function checkSlot({ image, module: { slot }, recipe }: Subject): Finding[] {
  if (typeof slot === "string") return [];
  const where = `the ${slot.kind} slot, at ${hex(slot.address)},`;
  if (offsetOf(image, slot.address, slot.size) === undefined)
    return [finding("no-slot", `${where} has no bytes in the file`)];
  const inRange = hashedSpans(recipe).some((span) => overlaps(span, spanOf(slot)));
  return inRange ? [finding("slot-in-range", `${where} lies inside a hashed range`)] : [];
}
