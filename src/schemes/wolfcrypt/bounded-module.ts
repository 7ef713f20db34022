// A module whose bounds are known. The searches for its slot, its key and its faults start from this.
import type { ImageSymbol, Span } from "../../../formats/image.ts";
import { type CoreCheck, sole } from "./core-check.ts";
import type { WolfcryptEvidence } from "./evidence.ts";

export interface BoundedModule extends WolfcryptEvidence {
  readonly text: Span;
  readonly data: Span;
  readonly check: CoreCheck | undefined;
}

/**
 * Other code may define a local symbol of the same name. This is the definition that the check uses, or the only one.
 */
export function ownSymbol({ symbols, check }: BoundedModule, name: string): ImageSymbol | undefined {
  const all = symbols.get(name) ?? [];
  return all.find(({ address }) => check?.formed.has(address) || check?.read.has(address)) ?? sole(all);
}
