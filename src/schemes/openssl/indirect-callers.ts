// Lists addresses at which the hashing function may start, for code that forms each callee's address in a register:
//
//   adrp x0, FIPS_text_start; add x0, x0, :lo12:FIPS_text_start; blr x0
//
// A linker makes that of a -fno-plt call when it relaxes the GOT load, and so do large code models and -mlong-calls.
// The file then has neither a direct call nor a stored pointer to go by, but a trace still sees where each call leads.
// The caller must confirm each address.
import { FunctionWalk } from "../function-walk.ts";
import { firstFew } from "../search.ts";
import { HMAC_KEY } from "./constants.ts";
import { usesOfKey } from "./key-uses.ts";
import type { MarkerLookup } from "./markers.ts";

const MAX_CONSTRUCTORS = 64;
const WALK_STEPS = 30_000;
const MAX_SITES = 4;
/** How far into the function its use of the key or of a marker may lie, with every kind of hardening. */
const MAX_DISTANCE_FROM_ENTRY = 0x200n;

export function* candidateEntries(markers: MarkerLookup): Generator<bigint> {
  const code = markers.code();
  // The stub is a constructor, and calls the hashing function.
  const constructors = markers.image.constructors().pointers.slice(0, MAX_CONSTRUCTORS);
  const walk = new FunctionWalk(code, { steps: WALK_STEPS, followsPointers: false });
  for (const { entry } of walk.from(constructors.map((pointer) => code.entry(pointer)))) yield entry;

  // Without a stub, the entry is guessed from the instructions that use the key or the end marker.
  const [key] = markers.patternMatches(HMAC_KEY);
  const [marker] = markers.patterns("dataEnd");
  const sites = [
    ...(marker === undefined ? [] : firstFew(code.referencesTo(marker), MAX_SITES)),
    ...(key === undefined ? [] : firstFew(usesOfKey(code, key), MAX_SITES)),
  ];
  const step = markers.image.arch === "aarch64" ? 4n : 1n;
  const guesses = new Set<bigint>();
  for (const site of sites) {
    for (let back = 0n; back < MAX_DISTANCE_FROM_ENTRY; back += step) guesses.add(site - back);
  }
  yield* guesses;
}
