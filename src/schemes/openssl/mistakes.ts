// The wrong values that the stock incore script embeds, so that a bad build is not taken for tampering.

import type { Span } from "../../../formats/image.ts";
import { THUMB_BIT } from "../../../formats/image.ts";
import { finding } from "../../api/findings.ts";
import type { Mistake, Range } from "../module.ts";
import { accessorEntry } from "./bounds.ts";
import type { Clues } from "./clues.ts";
import { recipeWith } from "./recipe.ts";

export function stockMistakes(clues: Clues, text: Range, data: Range, signature: bigint | undefined): Mistake[] {
  const mistake = (bounds: Span, how: string) => ({
    recipe: recipeWith(bounds, data, signature),
    finding: finding("stock-script-value", `the embedded value is the one that the stock incore script gets by ${how}`),
  });
  const mistakes: Mistake[] = [];
  if (clues.image.arch === "arm") {
    const odd = { start: text.start.address | THUMB_BIT, end: text.end.address | THUMB_BIT };
    mistakes.push(mistake(odd, "leaving the Thumb bit in the bounds"));
  }
  const start = accessorEntry(clues, "textStart");
  const end = accessorEntry(clues, "textEnd");
  if (start === undefined || end === undefined) return mistakes;
  const how = "taking the accessors' own addresses for the bounds";
  const even = { start: start & ~THUMB_BIT, end: end & ~THUMB_BIT };
  return [...mistakes, mistake({ start, end }, how), mistake(even, how)];
}
