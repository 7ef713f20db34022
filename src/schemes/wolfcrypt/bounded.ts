// A module whose bounds are known, from which its slot, its key and its faults are found.
import type { ImageSymbol, Span } from "../../../formats/image.ts";
import type { Clues } from "./clues.ts";
import { type CoreCheck, sole } from "./core-check.ts";

export interface Bounded extends Clues {
  readonly text: Span;
  readonly data: Span;
  readonly check: CoreCheck | undefined;
}

/** The one definition of a name, or the one that the check uses. */
export function ownSymbol({ symbols, check }: Bounded, name: string): ImageSymbol | undefined {
  const all = symbols.get(name) ?? [];
  return all.find(({ address }) => check?.formed.has(address) || check?.read.has(address)) ?? sole(all);
}
