// What schemes share in judging the symbols and bytes that mark a module.
import { hex } from "../../formats/format-error.ts";
import type { Image, ImageSymbol } from "../../formats/image.ts";
import { searchMemory } from "../../formats/memory.ts";
import { finding } from "../api/findings.ts";
import type { Finding } from "../api/result.ts";

export function duplicateMarker(name: string, addresses: readonly bigint[]): Finding {
  return finding("duplicate-marker", `${name} is there ${addresses.length} times, at different addresses`, {
    places: addresses.slice(0, 8).map(hex),
  });
}

export function duplicateSymbols(symbols: ReadonlyMap<string, readonly ImageSymbol[]>): Finding[] {
  const twice = [...symbols].find(([, definitions]) => definitions.length > 1);
  return twice
    ? [
        duplicateMarker(
          twice[0],
          twice[1].map(({ address }) => address),
        ),
      ]
    : [];
}

export function missingMarker(...names: readonly string[]): Finding {
  return finding("missing-marker", `the module is there, but ${names.join(" and ")} cannot be found`);
}

/** Where one of `needles` is in memory, if there is just one such place. */
export function onlyPlaceOf(image: Image, needles: readonly Buffer[]): bigint | undefined {
  const [only, other] = searchMemory(image, needles);
  return other ? undefined : only?.address;
}

const FEWEST_DIFFERENT_BYTES = 0.7;

/** Whether bytes are varied enough to be a digest, and are neither text nor pointers nor padding. */
export function looksRandom(bytes: Buffer): boolean {
  return new Set(bytes).size >= FEWEST_DIFFERENT_BYTES * bytes.length && bytes.some((byte) => byte >= 0x80);
}
