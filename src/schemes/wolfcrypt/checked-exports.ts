// What the binding check (src/operations/binding/moved-symbols.ts) needs to know of wolfCrypt's module. It is a file of
// its own so that the check does not load the rest of the scheme.
import type { Module } from "../module.ts";

export interface WolfcryptModule extends Module {
  /**
   * The names whose addresses the library's check takes from the loader, and requires to lie within its own bounds.
   * A program can give them other addresses.
   */
  checkedExports(): readonly string[];
}

export function checkedExportsOf(module: Module | undefined): readonly string[] {
  return module && "checkedExports" in module ? (module as WolfcryptModule).checkedExports() : [];
}
