// The input and the output that the proof against a canister and the proof against a linked binary share.
import type { Image } from "../../formats/image.ts";
import type { Provenance } from "../api/result.ts";
import type { Module, Recipe, Scheme } from "../schemes/module.ts";

/** A module in a linked image, whose hashed ranges have been established. */
export interface ExaminedModule {
  readonly image: Image;
  readonly scheme: Scheme;
  readonly module: Module;
  readonly recipe: Recipe;
  /** The fingerprint that is stored in the module's slot. */
  readonly embedded: Buffer | undefined;
}

export interface Proof extends Omit<Provenance, "reference"> {
  /**
   * Apart from the values of relocated fields, the hashed ranges hold exactly this canister's bytes. So the module was
   * linked from this canister, and any difference is a real one, not the result of comparing with another build.
   */
  readonly matchesHashedBytes?: boolean;
}

/** A result lists at most this many differences, and this many uncertainties. */
export const MAX_LISTED = 100;

export function verdictFor(differenceCount: number, uncertaintyCount: number): Provenance["status"] {
  if (differenceCount > 0) return "differs";
  return uncertaintyCount > 0 ? "undetermined" : "proved";
}

/** A result in which nothing was compared. */
export function emptyProof(status: Provenance["status"], ...doubts: string[]): Proof {
  return {
    status,
    comparedBytes: 0,
    totalBytes: 0,
    differenceCount: 0,
    differences: [],
    doubts,
    outside: [],
    notCompared: [],
    assumptions: [],
  };
}
