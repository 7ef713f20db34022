// A universal (fat) static library may hold the module for some CPUs and not for others. A slice without it is an
// archive of many objects, or of none, so it gets a single `no-module` result under the slice's name.
import type { Slice } from "../../formats/index.ts";
import type { Result } from "../api/result.ts";
import { isWithin } from "../walk/located.ts";

/**
 * The slices that have no module, provided that some other slice has one. `modules` and `unread` are the paths of the
 * members that hold a module, and of those that could not be read. A slice with an unreadable member may hold a module,
 * and is not listed.
 */
export function slicesWithoutModule(
  path: string,
  slices: readonly Slice[],
  modules: readonly string[],
  unread: readonly string[] = [],
): Slice[] {
  if (!modules.some((member) => isWithin(member, path))) return [];
  const others = [...modules, ...unread];
  return slices.filter(({ name }) => !others.some((member) => isWithin(member, `${path}!${name}`)));
}

export function noModuleSliceResult(path: string, { name, arch }: Slice): Result {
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
