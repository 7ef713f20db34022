// What a check is given and gives back. It sees a module only through this, and so works for every scheme.
import type { Image } from "../../../formats/image.ts";
import type { Finding } from "../../api/result.ts";
import type { Module, Recipe } from "../../schemes/module.ts";

/** A module whose bounds are known. */
export interface Subject {
  readonly image: Image;
  readonly module: Module;
  readonly recipe: Recipe;
  /** How far above its base the user says that the image is loaded. */
  readonly bias: bigint | undefined;
}

export type Check = (subject: Subject) => Finding[];
