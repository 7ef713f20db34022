// How OpenSSL's module starts, for the checks of symbol binding in src/operations/binding/.
//
// The stub copies the sealed value into FIPS_signature, and the self-test compares that with what the hashing function
// computes between the four bounds. In a shared library the loader may look each of these up by name, and so take it
// from another file that holds a module too.
import type { Module } from "../module.ts";

/** The symbols that the loader may bind to another file, as keys of `NAMES`. */
export const PREEMPTIBLE_SYMBOLS = [
  "stub",
  "routine",
  "signature",
  "textStart",
  "textEnd",
  "dataStart",
  "dataEnd",
] as const;
export type PreemptibleSymbol = (typeof PREEMPTIBLE_SYMBOLS)[number];

export interface Startup {
  /** The address of FIPS_signature. */
  readonly signature: bigint | undefined;
  /** Whether the signature is blank until the stub runs. */
  readonly needsStub: boolean;
}

export interface OpensslModule extends Module {
  readonly startup: Startup;
}

/** Undefined for any other kind of module, and for one of OpenSSL's whose bounds are not known. */
export function startupOf(module: Module | OpensslModule | undefined): Startup | undefined {
  return module && "startup" in module ? module.startup : undefined;
}
