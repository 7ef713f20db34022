// What both kinds of proof share.
import type { Image } from "../../formats/image.ts";
import type { Provenance } from "../api/result.ts";
import type { Module, Recipe, Scheme } from "../schemes/module.ts";

/** A module whose hashed bytes are known. */
export interface Shipped {
  readonly image: Image;
  readonly scheme: Scheme;
  readonly module: Module;
  readonly recipe: Recipe;
  readonly embedded: Buffer | undefined;
}

export interface Proof extends Omit<Provenance, "reference"> {
  /** The hashed bytes are this canister's, wherever their fields may lead. */
  readonly isOwnCanister?: boolean;
}

export const MOST_LISTED = 100;

export function statusOf(differences: number, doubts: number): Provenance["status"] {
  if (differences > 0) return "differs";
  return doubts > 0 ? "undetermined" : "proved";
}

/** A proof in which nothing was compared. */
export function unproved(status: Provenance["status"], ...doubts: string[]): Proof {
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
