// What an image shows of wolfCrypt's module before any code is traced: its symbols and its byte patterns.
import type { Image, ImageSymbol } from "../../../formats/image.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { FunctionTracer } from "../function-tracer.ts";
import type { PatternMatches } from "../pattern-matches.ts";
import { markersOf, NAMES, USUAL_KEY } from "./constants.ts";

/** Another part of a program may use these names too, so they do not show that the module is there. */
export const LOCAL_NAMES = { slot: "verifyCore", key: "coreKey" } as const;
/** The check, and the function into which compilers inline it. */
export const CHECK_NAMES = ["DoInCoreCheck", "DoKnownAnswerTests"];

export interface WolfcryptEvidence {
  readonly image: Image;
  readonly tracer: FunctionTracer;
  readonly symbols: ReadonlyMap<string, readonly ImageSymbol[]>;
  symbol(name: string): ImageSymbol | undefined;
  /** The addresses at which a data marker's bytes, or the usual key's digits, occur. */
  matchesOf(pattern: "start" | "end" | "key"): readonly bigint[];
}

export function gatherEvidence(image: Image, patternMatches: PatternMatches): WolfcryptEvidence {
  const symbols = findSymbols(image, [...Object.values(NAMES), ...Object.values(LOCAL_NAMES), ...CHECK_NAMES]);
  const patterns = { ...markersOf(image), key: USUAL_KEY };
  return {
    image,
    tracer: new FunctionTracer(image, { keepsAllValues: true }),
    symbols,
    symbol: (name) => symbols.get(name)?.[0],
    matchesOf: (pattern) => patternMatches(patterns[pattern]),
  };
}
