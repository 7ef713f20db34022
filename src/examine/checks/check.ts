// What a check is given and gives back. It sees a module only through this, and so works for every scheme.
import type { Image } from "../../../formats/image.ts";
import type { Finding } from "../../api/result.ts";
import type { Module, Recipe } from "../../schemes/module.ts";

/** A module whose bounds are known. */
export interface CheckInput {
  readonly image: Image;
  readonly module: Module;
  readonly recipe: Recipe;
  /** The load bias that `--base` implies: the given address minus the image's link-time base. */
  readonly loadBias: bigint | undefined;
}

export type Check = (input: CheckInput) => Finding[];
