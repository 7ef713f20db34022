// The constructors that run while FIPS_signature is still blank. The self-test fails if one of them asks for it.
import { codeStart, nameAddresses, placeNames, startOf } from "../../../formats/address-names.ts";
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
const MAX_CONSTRUCTORS = 200;
const MAX_LISTED = 5;
const STEPS = { toSelfTest: 50_000, nearby: 2_000 } as const;

interface Subject {
  readonly clues: Clues;
  readonly stub: Stub;
  readonly text: Span;
  readonly data: Span;
}

export function earlyConstructors(clues: Clues, stub: Stub, text: Span, data: Span): Finding[] {
  const { image } = clues;
  const placeOf = (pointer: bigint) => codeStart(image, pointer);
  const usual = [...findSymbols(image, USUAL_NAMES).values()].flat().map(({ address }) => address);
  const subject = { clues, stub, text, data };
  const inOrder = constructorsUpToStub(clues, stub);
  const others = inOrder
    .slice(0, -1)
    .filter((pointer) => !usual.includes(pointer) && !contains(text, placeOf(pointer)))
    .slice(0, MAX_CONSTRUCTORS);
  const names = nameAddresses(image, others.map(placeOf));
  const early: bigint[] = [];
  let starter = inOrder.at(-1);
  for (const [index, pointer] of others.entries()) {
    // A constructor may call the stub ahead of its turn.
    if (runsStub(clues, stub, pointer)) {
      starter = pointer;
      break;
    }
    if (isUsers(subject, pointer, names[index])) early.push(pointer);
  }
  if (starter !== undefined && hashesBeforeStub(subject, starter)) early.push(starter);
  if (early.length === 0) return [];
  const places = placeNames(image, early.slice(0, MAX_LISTED).map(placeOf));
  const message = `the stub runs after ${plural(early.length, "other constructor")}`;
  return [finding("stub-runs-late", message, { places })];
}

function isUsers({ clues, stub, text, data }: Subject, pointer: bigint, name: string | undefined): boolean {
  const reachesSelfTest = () => leadsTo(clues, stub, pointer, (trace) => hashes(trace, data), STEPS.toSelfTest);
  // Without a name of its own, only what it does tells the user's constructor from the run time's.
  if (name === undefined || name.includes("+0x")) return reachesSelfTest();
  if (NOT_THE_USERS.some((pattern) => pattern.test(name))) return false;

  // Compilers put the module's own constructors outside its range. They work with its code, but start no self-test.
  const entersModule = ({ calls, jumps }: Trace) =>
    [...jumps, ...calls.map(({ target }) => target)].some((target) => target !== undefined && contains(text, target));
  return !leadsTo(clues, stub, pointer, entersModule, STEPS.nearby) || reachesSelfTest();
}

/** Only the self-test has a use for the data markers. */
function hashes({ addresses }: Trace, data: Span): boolean {
  return addresses.has(data.start) && addresses.has(data.end);
}

/** With LTO, gcc joins the stub and the other constructors into one function. So that is followed as far as the stub. */
function hashesBeforeStub({ clues, stub, data }: Subject, starter: bigint): boolean {
  if (starter === clues.symbol("stub")?.address) return false;
  const code = clues.code();
  const { reads, calls, jumps } = code.trace(code.entry(starter), STEPS.toSelfTest);
  // In a stripped file the joined function is itself taken for the stub, and then nothing else enters that.
  const isStub = starter === stub.pointer;
  const entersStub = isStub ? () => false : entranceOf(code, stub);
  const slotReads = reads.filter(({ address }) => address === stub.slot.address);
  const uses = isStub ? slotReads : [...slotReads, ...callsToStub(clues, stub, calls)];
  // The stub has a use for the self-test too, so it must be clear where the stub begins.
  if (uses.length === 0 && ![...jumps].some(entersStub)) return false;
  const sites = new Set(uses.map(({ site }) => startOf(clues.image, site)));
  const avoids = (address: bigint) => sites.has(address) || entersStub(address);
  return isReached(clues, code.entry(starter), (trace) => hashes(trace, data), STEPS.toSelfTest, avoids);
}

function callsToStub(clues: Clues, stub: Stub, calls: Trace["calls"]): Trace["calls"] {
  const code = clues.code();
  const entersStub = entranceOf(code, stub);
  const callees = [...new Set(calls.flatMap(({ target }) => target ?? []))].slice(0, MAX_CONSTRUCTORS);
  const toStub = callees.filter((callee) => entersStub(callee) || isReached(clues, callee, stubUseTest(code, stub)));
  return calls.filter(({ target }) => target !== undefined && toStub.includes(target));
}

/** The last is the stub, or the constructor that is seen to run it. None if there is no such one. */
function constructorsUpToStub(clues: Clues, stub: Stub): readonly bigint[] {
  const sequences = clues.image.constructors().sequences();
  const listed = sequences.flat();
  const starter =
    listed.find((pointer) => pointer === stub.pointer) ??
    listed.slice(0, MAX_CONSTRUCTORS).find((pointer) => runsStub(clues, stub, pointer));
  if (starter === undefined) return [];
  const sequence = sequences.find((candidate) => candidate.includes(starter)) ?? [];
  return sequence.slice(0, sequence.indexOf(starter) + 1);
}

function runsStub(clues: Clues, stub: Stub, pointer: bigint): boolean {
  return leadsTo(clues, stub, pointer, stubUseTest(clues.code(), stub), STEPS.nearby);
}

function leadsTo(clues: Clues, stub: Stub, pointer: bigint, isGoal: (trace: Trace) => boolean, steps: number): boolean {
  const code = clues.code();
  return isReached(clues, code.entry(pointer), isGoal, steps, entranceOf(code, stub));
}

function isReached(
  clues: Clues,
  entry: bigint,
  isGoal: (trace: Trace) => boolean,
  steps: number = STEPS.nearby,
  avoids?: (address: bigint) => boolean,
): boolean {
  const walk = new FunctionWalk(clues.code(), { steps, followsPointers: false, avoids });
  for (const { trace } of walk.from([entry])) if (isGoal(trace)) return true;
  return false;
}
