// The constructors that run while FIPS_signature is still blank. The self-test fails if one of them asks for it.
import { codeStart, nameAddresses, placeNames } from "../../../formats/address-names.ts";
import type { Span } from "../../../formats/image.ts";
import { contains } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding, plural } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { Trace } from "../code.ts";
import { FunctionWalk } from "../function-walk.ts";
import type { Clues } from "./clues.ts";
import { entranceOf, stubUseTest } from "./stub-callers.ts";
import type { Stub } from "./stub-constructor.ts";

/** These come first in nearly every file, and a few names are found much faster than all are read. */
const USUAL_NAMES = ["_init", "frame_dummy"];
/** The start-up code of C libraries, of compilers and their sanitizers, and of the module. */
const NOT_THE_USERS = [
  /^(_init|load_gp|(call_)?frame_dummy|register_frame_ctor|pre_c(pp)?_init(ialization)?)$/,
  /^init_(cacheinfo|have_lse_atomics|cpu_features)$/,
  /^__(?!cxx_global_|static_initialization_)/,
  /^(_sub_I_00099_|[a-z]+san\.module_ctor|_GLOBAL__(sub_)?I[._]0*\d\d[._]|_GLOBAL__I_000100)/,
  /^_GLOBAL__sub_I_(eh_alloc|ios_init|globals_io)\.cc$/,
  /_cpuid_setup$/i,
];
const MOST_CONSTRUCTORS = 200;
const MOST_LISTED = 5;
const STEPS = { ofOne: 20_000, toStub: 2_000 } as const;

export function earlyConstructors(clues: Clues, stub: Stub, text: Span, data: Span): Finding[] {
  const { image } = clues;
  const usual = [...findSymbols(image, USUAL_NAMES).values()].flat().map(({ address }) => address);
  const others = constructorsBefore(clues, stub)
    .filter((pointer) => !usual.includes(pointer) && !contains(text, codeStart(image, pointer)))
    .slice(-MOST_CONSTRUCTORS);
  const startOf = (pointer: bigint) => codeStart(image, pointer);
  const names = nameAddresses(image, others.map(startOf));
  const early = others.filter((pointer, index) => {
    const name = names[index];
    // Without a name of its own, only what it does tells the user's constructor from the run time's.
    if (name === undefined || name.includes("+0x")) return reachesSelfTest(clues, stub, pointer, data);
    return !NOT_THE_USERS.some((pattern) => pattern.test(name));
  });
  if (early.length === 0) return [];
  const places = placeNames(image, early.slice(0, MOST_LISTED).map(startOf));
  const message = `the stub runs after ${plural(early.length, "other constructor")}`;
  return [finding("stub-runs-late", message, { places })];
}

/** None unless a constructor is seen to run the stub. */
function constructorsBefore(clues: Clues, stub: Stub): readonly bigint[] {
  const code = clues.code();
  const usesStub = stubUseTest(code, stub);
  const sequences = clues.image.constructors().sequences();
  const listing = sequences.find((sequence) => stub.pointer !== undefined && sequence.includes(stub.pointer));
  const runsStub = (pointer: bigint) =>
    pointer === stub.pointer || leadsTo(clues, stub, pointer, usesStub, STEPS.toStub);
  let budget = MOST_CONSTRUCTORS;
  for (const sequence of listing ? [listing] : sequences) {
    const index = sequence.findIndex((pointer) => pointer === stub.pointer || (budget-- > 0 && runsStub(pointer)));
    if (index >= 0) return sequence.slice(0, index);
  }
  return [];
}

/** Only the self-test has a use for the data markers. */
function reachesSelfTest(clues: Clues, stub: Stub, pointer: bigint, data: Span): boolean {
  const hashes = ({ addresses }: Trace) => addresses.has(data.start) && addresses.has(data.end);
  return leadsTo(clues, stub, pointer, hashes, STEPS.ofOne);
}

function leadsTo(clues: Clues, stub: Stub, pointer: bigint, isGoal: (trace: Trace) => boolean, steps: number): boolean {
  const code = clues.code();
  const walk = new FunctionWalk(code, { steps, followsPointers: false, avoids: entranceOf(code, stub) });
  for (const { trace } of walk.from([code.entry(pointer)])) if (isGoal(trace)) return true;
  return false;
}
