// The findings with which any scheme gives up: a marker of the module is missing, or is there more than once.
import { hex } from "../../formats/format-error.ts";
import type { ImageSymbol } from "../../formats/image.ts";
import { finding } from "../api/findings.ts";
import type { Finding } from "../api/result.ts";
import type { Module } from "./module.ts";

const MAX_LISTED = 8;

export function duplicateMarker(name: string, addresses: readonly bigint[]): Finding {
  const places = addresses.slice(0, MAX_LISTED).map(hex);
  return finding("duplicate-marker", `${name} is there ${addresses.length} times, at different addresses`, { places });
}

/** A finding for the first name that is defined more than once, if there is one. */
export function duplicateSymbols(symbols: ReadonlyMap<string, readonly ImageSymbol[]>): Finding[] {
  for (const [name, definitions] of symbols) {
    const addresses = definitions.map(({ address }) => address);
    if (addresses.length > 1) return [duplicateMarker(name, addresses)];
  }
  return [];
}

/** For a rule that is known of one version. In another, a match proves itself, and a difference proves nothing. */
export function otherVersion(version: () => string | undefined, known: RegExp): NonNullable<Module["otherRule"]> {
  return (computed, embedded) => {
    if (embedded?.equals(computed)) return undefined;
    const name = version();
    return name === undefined || known.test(name)
      ? undefined
      : finding("unknown-rule", `the rule of ${name} is not known`);
  };
}

export function missingMarker(...names: readonly string[]): Finding {
  return finding("missing-marker", `the module is there, but ${names.join(" and ")} cannot be found`);
}
