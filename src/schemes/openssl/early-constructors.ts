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
const STEPS = { toSelfTest: 50_000, nearby: 2_000 } as const;

interface Subject {
  readonly clues: Clues;
  readonly stub: Stub;
  readonly text: Span;
  readonly data: Span;
}

export function earlyConstructors(clues: Clues, stub: Stub, text: Span, data: Span): Finding[] {
  const { image } = clues;
  const startOf = (pointer: bigint) => codeStart(image, pointer);
  const usual = [...findSymbols(image, USUAL_NAMES).values()].flat().map(({ address }) => address);
  const others = constructorsBefore(clues, stub)
    .filter((pointer) => !usual.includes(pointer) && !contains(text, startOf(pointer)))
    .slice(0, MOST_CONSTRUCTORS);
  const names = nameAddresses(image, others.map(startOf));
  const early: bigint[] = [];
  for (const [index, pointer] of others.entries()) {
    // A constructor may call the stub ahead of its turn.
    if (runsStub(clues, stub, pointer)) break;
    if (isUsers({ clues, stub, text, data }, pointer, names[index])) early.push(pointer);
  }
  if (early.length === 0) return [];
  const places = placeNames(image, early.slice(0, MOST_LISTED).map(startOf));
  const message = `the stub runs after ${plural(early.length, "other constructor")}`;
  return [finding("stub-runs-late", message, { places })];
}

function isUsers({ clues, stub, text, data }: Subject, pointer: bigint, name: string | undefined): boolean {
  // Only the self-test has a use for the data markers.
  const hashes = ({ addresses }: Trace) => addresses.has(data.start) && addresses.has(data.end);
  const reachesSelfTest = () => leadsTo(clues, stub, pointer, hashes, STEPS.toSelfTest);
  // Without a name of its own, only what it does tells the user's constructor from the run time's.
  if (name === undefined || name.includes("+0x")) return reachesSelfTest();
  if (NOT_THE_USERS.some((pattern) => pattern.test(name))) return false;

  // Compilers put the module's own constructors outside its range. They work with its code, but start no self-test.
  const entersModule = ({ calls, jumps }: Trace) =>
    [...jumps, ...calls.map(({ target }) => target)].some((target) => target !== undefined && contains(text, target));
  return !leadsTo(clues, stub, pointer, entersModule, STEPS.nearby) || reachesSelfTest();
}

/** None unless the stub is a constructor, or one is seen to run it. */
function constructorsBefore(clues: Clues, stub: Stub): readonly bigint[] {
  const sequences = clues.image.constructors().sequences();
  const listed = sequences.flat();
  const starter =
    listed.find((pointer) => pointer === stub.pointer) ??
    listed.slice(0, MOST_CONSTRUCTORS).find((pointer) => runsStub(clues, stub, pointer));
  if (starter === undefined) return [];
  const sequence = sequences.find((candidate) => candidate.includes(starter)) ?? [];
  return sequence.slice(0, sequence.indexOf(starter));
}

function runsStub(clues: Clues, stub: Stub, pointer: bigint): boolean {
  return leadsTo(clues, stub, pointer, stubUseTest(clues.code(), stub), STEPS.nearby);
}

function leadsTo(clues: Clues, stub: Stub, pointer: bigint, isGoal: (trace: Trace) => boolean, steps: number): boolean {
  const code = clues.code();
  const walk = new FunctionWalk(code, { steps, followsPointers: false, avoids: entranceOf(code, stub) });
  for (const { trace } of walk.from([code.entry(pointer)])) if (isGoal(trace)) return true;
  return false;
}
