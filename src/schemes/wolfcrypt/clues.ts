// What a file says of the module before any code is followed.
import type { Image, ImageSymbol } from "../../../formats/image.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { FunctionTracer } from "../function-tracer.ts";
import type { Sightings } from "../sightings.ts";
import { markersOf, NAMES, USUAL_KEY } from "./constants.ts";

/** Another part of a program may use these names too, so they do not show that the module is there. */
export const LOCAL_NAMES = { slot: "verifyCore", key: "coreKey" } as const;
/** The check, and the function into which compilers inline it. */
export const CHECK_NAMES = ["DoInCoreCheck", "DoKnownAnswerTests"];

export interface Clues {
  readonly image: Image;
  readonly tracer: FunctionTracer;
  readonly symbols: ReadonlyMap<string, readonly ImageSymbol[]>;
  symbol(name: string): ImageSymbol | undefined;
  /** Where each marker and the usual key's text are, by their bytes. */
  sighted(sign: "start" | "end" | "key"): readonly bigint[];
}

export function gatherClues(image: Image, sightings: Sightings): Clues {
  const symbols = findSymbols(image, [...Object.values(NAMES), ...Object.values(LOCAL_NAMES), ...CHECK_NAMES]);
  const signs = { ...markersOf(image), key: USUAL_KEY };
  return {
    image,
    tracer: new FunctionTracer(image, { keepsAllValues: true }),
    symbols,
    symbol: (name) => symbols.get(name)?.[0],
    sighted: (sign) => sightings(signs[sign]),
  };
}
