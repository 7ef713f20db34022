// The wrong values that OpenSSL's own `incore` script is known to embed. Recognising them keeps a bad build from being
// reported as tampering.

import type { Span } from "../../../formats/image.ts";
import { THUMB_BIT } from "../../../formats/image.ts";
import { finding } from "../../api/findings.ts";
import type { Range, WrongRecipe } from "../module.ts";
import { accessorEntry } from "./bounds.ts";
import type { OpensslEvidence } from "./evidence.ts";
import { recipeWith } from "./recipe.ts";

export function stockScriptErrors(
  evidence: OpensslEvidence,
  text: Range,
  data: Range,
  signature: bigint | undefined,
): WrongRecipe[] {
  const wrongRecipe = (bounds: Span, how: string) => ({
    recipe: recipeWith(bounds, data, signature),
    finding: finding("stock-script-value", `the embedded value is the one that the stock incore script gets by ${how}`),
  });
  const errors: WrongRecipe[] = [];
  if (evidence.image.arch === "arm") {
    const odd = { start: text.start.address | THUMB_BIT, end: text.end.address | THUMB_BIT };
    errors.push(wrongRecipe(odd, "leaving the Thumb bit in the bounds"));
  }
  const start = accessorEntry(evidence, "textStart");
  const end = accessorEntry(evidence, "textEnd");
  if (start === undefined || end === undefined) return errors;
  const how = "taking the accessors' own addresses for the bounds";
  const even = { start: start & ~THUMB_BIT, end: end & ~THUMB_BIT };
  return [...errors, wrongRecipe({ start, end }, how), wrongRecipe(even, how)];
}
