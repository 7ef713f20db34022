// Finds the constructors that run before the stub, while FIPS_signature is still blank. If one of them enters FIPS
// mode, the self-test fails although the file is sealed correctly.
//
// The constructors are listed in the order in which they run, up to the stub. Those of the C runtime and of the module
// are left out, by their names or by what their code reaches. The rest are reported in a note. If no constructor is
// seen to run the stub, nothing is reported.
import { codeStart, describeAddresses, nameAddresses, withoutThumbBit } from "../../../formats/address-names.ts";
import type { Span } from "../../../formats/image.ts";
import { contains } from "../../../formats/memory.ts";
import { findSymbols } from "../../../formats/symbols.ts";
import { finding, plural } from "../../api/findings.ts";
import type { Finding } from "../../api/result.ts";
import type { Trace } from "../code.ts";
import { FunctionWalk } from "../function-walk.ts";
import type { OpensslEvidence } from "./evidence.ts";
import { stubEntryTest, stubUseTest } from "./stub-callers.ts";
import type { PremainStub } from "./stub-constructor.ts";

/** Nearly every file starts with these constructors. Looking up two names is much faster than naming addresses. */
const USUAL_NAMES = ["_init", "frame_dummy"];
/** The constructors of C libraries, of compilers and their sanitizers, and of the module. */
const RUNTIME_CONSTRUCTORS = [
  /^(_init|load_gp|(call_)?frame_dummy|register_frame_ctor|pre_c(pp)?_init(ialization)?)$/,
  /^init_(cacheinfo|have_lse_atomics|cpu_features)$/,
  /^__(?!cxx_global_|static_initialization_)/,
  /^(_sub_I_00099_|[a-z]+san\.module_ctor|_GLOBAL__(sub_)?I[._]0*\d\d[._]|_GLOBAL__I_000100)/,
  /^_GLOBAL__sub_I_(eh_alloc|ios_init|globals_io)\.cc$/,
  /_cpuid_setup$/i,
];
const MAX_CONSTRUCTORS = 200;
const MAX_LISTED = 5;
/** Budgets for walking from a constructor: as far as the self-test, and through its first few callees. */
const STEPS = { toSelfTest: 50_000, nearby: 2_000 } as const;

interface StubContext {
  readonly evidence: OpensslEvidence;
  readonly stub: PremainStub;
  readonly text: Span;
  readonly data: Span;
}

export function earlyConstructors(evidence: OpensslEvidence, stub: PremainStub, text: Span, data: Span): Finding[] {
  const { image } = evidence;
  const codeAddressOf = (pointer: bigint) => codeStart(image, pointer);
  const usual = [...findSymbols(image, USUAL_NAMES).values()].flat().map(({ address }) => address);
  const subject = { evidence, stub, text, data };
  const inOrder = constructorsUpToStub(evidence, stub);
  const others = inOrder
    .slice(0, -1)
    .filter((pointer) => !usual.includes(pointer) && !contains(text, codeAddressOf(pointer)))
    .slice(0, MAX_CONSTRUCTORS);
  const names = nameAddresses(image, others.map(codeAddressOf));
  const early: bigint[] = [];
  let stubRunner = inOrder.at(-1);
  for (const [index, pointer] of others.entries()) {
    // A constructor may call the stub before the stub's own turn, and the later ones are then harmless.
    if (runsStub(evidence, stub, pointer)) {
      stubRunner = pointer;
      break;
    }
    if (isUserConstructor(subject, pointer, names[index])) early.push(pointer);
  }
  if (stubRunner !== undefined && hashesBeforeStub(subject, stubRunner)) early.push(stubRunner);
  if (early.length === 0) return [];
  const places = describeAddresses(image, early.slice(0, MAX_LISTED).map(codeAddressOf));
  const message = `the stub runs after ${plural(early.length, "other constructor")}`;
  return [finding("stub-runs-late", message, { places })];
}

/** Whether a constructor is the application's, and so may enter FIPS mode. */
function isUserConstructor(
  { evidence, stub, text, data }: StubContext,
  pointer: bigint,
  name: string | undefined,
): boolean {
  const reachesSelfTest = () =>
    leadsTo(evidence, stub, pointer, (trace) => usesDataMarkers(trace, data), STEPS.toSelfTest);
  // It has no symbol of its own, so it counts only if it is seen to reach the self-test.
  if (name === undefined || name.includes("+0x")) return reachesSelfTest();
  if (RUNTIME_CONSTRUCTORS.some((pattern) => pattern.test(name))) return false;

  // The module's own constructors may lie outside its text range. They call into it, but do not reach the self-test.
  const entersModule = ({ calls, jumps }: Trace) =>
    [...jumps, ...calls.map(({ target }) => target)].some((target) => target !== undefined && contains(text, target));
  return !leadsTo(evidence, stub, pointer, entersModule, STEPS.nearby) || reachesSelfTest();
}

/** Only the self-test uses both data markers, so this identifies it. */
function usesDataMarkers({ addresses }: Trace, data: Span): boolean {
  return addresses.has(data.start) && addresses.has(data.end);
}

/**
 * Whether the constructor that runs the stub reaches the self-test first. With LTO, gcc merges the stub and the other
 * constructors into one function, so that function is walked up to where the stub's part begins.
 */
function hashesBeforeStub({ evidence, stub, data }: StubContext, stubRunner: bigint): boolean {
  if (stubRunner === evidence.symbol("stub")?.address) return false;
  const code = evidence.code();
  const { reads, calls, jumps } = code.trace(code.entry(stubRunner), STEPS.toSelfTest);
  // In a stripped file the merged function is itself taken for the stub. The stub's part then begins where the slot is
  // read.
  const isStub = stubRunner === stub.pointer;
  const entersStub = isStub ? () => false : stubEntryTest(code, stub);
  const slotReads = reads.filter(({ address }) => address === stub.slot.address);
  const uses = isStub ? slotReads : [...slotReads, ...callsToStub(evidence, stub, calls)];
  // An unsealed stub calls the hashing function too, so nothing can be said unless it is known where the stub begins.
  if (uses.length === 0 && ![...jumps].some(entersStub)) return false;
  const sites = new Set(uses.map(({ site }) => withoutThumbBit(evidence.image, site)));
  const avoids = (address: bigint) => sites.has(address) || entersStub(address);
  return isReached(evidence, code.entry(stubRunner), (trace) => usesDataMarkers(trace, data), STEPS.toSelfTest, avoids);
}

/** Those of `calls` that go to the stub, or to a function that soon uses it. */
function callsToStub(evidence: OpensslEvidence, stub: PremainStub, calls: Trace["calls"]): Trace["calls"] {
  const code = evidence.code();
  const entersStub = stubEntryTest(code, stub);
  const callees = [...new Set(calls.flatMap(({ target }) => target ?? []))].slice(0, MAX_CONSTRUCTORS);
  const toStub = callees.filter((callee) => entersStub(callee) || isReached(evidence, callee, stubUseTest(code, stub)));
  return calls.filter(({ target }) => target !== undefined && toStub.includes(target));
}

/** The constructors in running order, ending with the stub or with the one that runs it. Empty if none does. */
function constructorsUpToStub(evidence: OpensslEvidence, stub: PremainStub): readonly bigint[] {
  const sequences = evidence.image.constructors().sequences();
  const listed = sequences.flat();
  const stubRunner =
    listed.find((pointer) => pointer === stub.pointer) ??
    listed.slice(0, MAX_CONSTRUCTORS).find((pointer) => runsStub(evidence, stub, pointer));
  if (stubRunner === undefined) return [];
  const sequence = sequences.find((candidate) => candidate.includes(stubRunner)) ?? [];
  return sequence.slice(0, sequence.indexOf(stubRunner) + 1);
}

function runsStub(evidence: OpensslEvidence, stub: PremainStub, pointer: bigint): boolean {
  return leadsTo(evidence, stub, pointer, stubUseTest(evidence.code(), stub), STEPS.nearby);
}

/** Whether a constructor reaches a function that satisfies `isGoal`, without going through the stub. */
function leadsTo(
  evidence: OpensslEvidence,
  stub: PremainStub,
  pointer: bigint,
  isGoal: (trace: Trace) => boolean,
  steps: number,
): boolean {
  const code = evidence.code();
  return isReached(evidence, code.entry(pointer), isGoal, steps, stubEntryTest(code, stub));
}

function isReached(
  evidence: OpensslEvidence,
  entry: bigint,
  isGoal: (trace: Trace) => boolean,
  steps: number = STEPS.nearby,
  avoids?: (address: bigint) => boolean,
): boolean {
  const walk = new FunctionWalk(evidence.code(), { steps, followsPointers: false, avoids });
  for (const { trace } of walk.from([entry])) if (isGoal(trace)) return true;
  return false;
}
