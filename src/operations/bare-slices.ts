// The slices of a universal static library that lack the module, where another has it. Such a slice is many objects, or
// none, so it gets one result under its own name.
import type { Slice } from "../../formats/index.ts";
import type { Result } from "../api/result.ts";
import { isWithin } from "../walk/located.ts";

/** `modules` and `unread` are the paths of the members that hold a module, and of those that could not be read. */
export function bareSlices(
  path: string,
  slices: readonly Slice[],
  modules: readonly string[],
  unread: readonly string[] = [],
): Slice[] {
  if (!modules.some((member) => isWithin(member, path))) return [];
  const others = [...modules, ...unread];
  return slices.filter(({ name }) => !others.some((member) => isWithin(member, `${path}!${name}`)));
}

export function bareSliceResult(path: string, { name, arch }: Slice): Result {
  return {
    path: `${path}!${name}`,
    format: "macho",
    arch,
    slice: name,
    scheme: null,
    status: "no-module",
    algorithm: null,
    computed: null,
    embedded: null,
    version: null,
    details: {},
    ranges: [],
    slot: null,
    findings: [],
  };
}
