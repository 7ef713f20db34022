// Exactly the bytes that a module hashes, so that any HMAC tool can confirm our digest.
import type { ByteSource } from "../../formats/source.ts";
import { IncoreError } from "../api/errors.ts";
import type { Input, SelectOptions } from "../api/options.ts";
import type { Extract } from "../api/result.ts";
import { fromFile, hashedBytes, loadedAt } from "../schemes/digest.ts";
import { moduleLabel, withModules } from "./select.ts";

export function withHashedBytes<T>(
  input: Input,
  options: SelectOptions,
  work: (bytes: ByteSource, extract: Extract) => T | Promise<T>,
): Promise<T> {
  return withModules(input, options, (modules) => {
    const [selected, other] = modules;
    if (!selected || other) {
      const choices = modules.map(moduleLabel).join(", ");
      throw new IncoreError(
        "usage",
        `${other?.path} holds ${modules.length} modules (${choices}); choose one with --arch or --scheme`,
      );
    }
    const { image, recipe, examination, path } = selected;
    if (!recipe.key) throw new IncoreError("usage", `${path} has no HMAC: its signature covers the file as it is`);
    const from = options.base === undefined ? fromFile(image) : loadedAt(image, options.base - image.base);
    const bytes = hashedBytes(recipe, from);
    if (!bytes || !examination.computed)
      throw new IncoreError("undetermined", `the hashed bytes of ${path} cannot be established`);
    return work(bytes, {
      hash: recipe.algorithm,
      key: Uint8Array.from(recipe.key),
      digest: examination.computed.toString("hex"),
    });
  });
}
