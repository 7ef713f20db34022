// Finds the module's integrity test by the messages that only it prints. The bounds and the slot are among the
// addresses that it handles, and that is all there is to go by in a stripped file.
import type { Image } from "../../../formats/image.ts";
import { contains, searchMemory } from "../../../formats/memory.ts";
import { isLabel } from "../../../formats/naming.ts";
import { Code } from "../code.ts";
import { callees, joined, passedSpans, type Walk, walker } from "./function-walk.ts";

export interface IntegrityTest extends Walk {
  /** Where the message is by which it was found. */
  readonly message: bigint;
}

/** They lie in the hashed bytes themselves, so the second must do when the first was changed. */
const MESSAGES = ["FIPS integrity test\0", "FIPS module doesn't span expected symbol"].map((text) => Buffer.from(text));
const MESSAGE_START = Buffer.from("FIPS ");
const MOST_MESSAGES = 8;
const MOST_SITES = 4;
const MOST_CONSTRUCTORS = 64;
const MOST_CALLEES = 16;
const MOST_GUESSES = 128;
const ALIGNMENT = 16n;
const LONGEST_HELPER = 0x400n;

/** Where the first kind of message is that the image holds: once for each module. */
export function findMessages(image: Image): bigint[] {
  const found = MESSAGES.map((): bigint[] => []);
  for (const { address, bytes } of searchMemory(image, [MESSAGE_START], ({ writable }) => !writable)) {
    const kind = MESSAGES.findIndex((message) => message.equals(bytes.subarray(0, message.length)));
    if (found[kind]?.push(address) === MOST_MESSAGES) break;
  }
  return found.find((addresses) => addresses.length > 0) ?? [];
}

/** The functions that use these messages. `exported` is the test's pointer, if a symbol gives it. */
export function findIntegrityTests(image: Image, messages: readonly bigint[], exported?: bigint): IntegrityTest[] {
  const code = new Code(image);
  if (!code.supported) return [];
  const walk = walker(image);
  return messages.flatMap((message) => {
    const test = findTest(code, walk, message, exported);
    return test ? [{ ...test, message }] : [];
  });
}

function findTest(code: Code, walk: (entry: bigint) => Walk, message: bigint, exported?: bigint): Walk | undefined {
  const sites: bigint[] = [];
  for (const site of code.referencesTo(message)) if (sites.push(site) === MOST_SITES) break;
  const uses = ({ formed }: Walk) => formed.has(message);
  const isNearSite = (entry: bigint) => sites.some((site) => site >= entry && site - entry < LONGEST_HELPER);
  // A compiler may move the message, and the slot's address, into a helper that only the test calls.
  function* users(entries: Iterable<bigint>): Generator<Walk> {
    for (const entry of entries) {
      if (!code.isCode(entry)) continue;
      const whole = callees(walk(entry)).filter(isNearSite).map(walk).filter(uses).reduce(joined, walk(entry));
      if (uses(whole)) yield whole;
    }
  }

  function* knownEntries(): Generator<bigint> {
    if (exported !== undefined) yield code.entry(exported);
    for (const site of sites) yield* entriesBefore(code, site);
    // The self-test is a constructor, and either holds the integrity test or calls it.
    const { pointers } = code.image.constructors();
    const constructors = pointers.slice(0, MOST_CONSTRUCTORS).map((pointer) => code.entry(pointer));
    yield* constructors;
    for (const entry of constructors) yield* callees(walk(entry)).slice(0, MOST_CALLEES);
  }

  let likeliest: Walk | undefined;
  for (const test of users(knownEntries())) {
    if (hashesItself(test)) return test;
    // A helper only looks at the slot. The test also reads the text, which starts before it.
    if (!likeliest || (!readsText(likeliest) && readsText(test))) likeliest = test;
  }
  // Nothing may call it directly, as in a Go program. A walk from a guessed start could miss a bound, so it counts
  // only if it sees the text passed on.
  for (const test of users(sites.flatMap(alignedBefore))) if (hashesItself(test)) return test;
  return likeliest;
}

/** An object's list of constructors is not filled in yet, but it has symbols. */
function* entriesBefore(code: Code, site: bigint): Generator<bigint> {
  const { kind, symbolTables } = code.image;
  let nearest: bigint | undefined;
  for (const { name, address } of kind === "object" ? (symbolTables[0]?.all() ?? []) : []) {
    if (address <= site && address > (nearest ?? -1n) && !isLabel(name)) nearest = address;
  }
  if (nearest !== undefined) yield nearest;
  yield* code.knownEntriesBefore(site);
}

function alignedBefore(site: bigint): bigint[] {
  return Array.from({ length: MOST_GUESSES }, (_, back) => (site & -ALIGNMENT) - BigInt(back) * ALIGNMENT);
}

function hashesItself(test: Walk): boolean {
  return passedSpans(test).some((span) => contains(span, test.entry));
}

function readsText({ entry, read }: Walk): boolean {
  return [...read].some((address) => address <= entry);
}
