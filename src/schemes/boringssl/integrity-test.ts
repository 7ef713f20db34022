// Finds the module's integrity test, for a stripped file. The one function that names the test also forms the
// bounds and the slot's address, and passes them to the functions that hash and compare.
import type { Span } from "../../../formats/image.ts";
import { lazy } from "../../../formats/lazy.ts";
import { contains, readMemory, searchMemory, segmentAt } from "../../../formats/memory.ts";
import type { Code, Trace } from "../code.ts";
import { looksRandom } from "../markers.ts";
import { DIGEST_SIZES, HASHES, type Hash, TEST_NAME } from "./constants.ts";

export interface IntegrityTest {
  readonly entry: bigint;
  readonly trace: Trace;
  /** Where its name is. */
  readonly name: bigint;
}

const MOST_NAMES = 4;
const MOST_CONSTRUCTORS = 64;
const MOST_CALLEES = 16;
const STEP_LIMIT = 8000;
const ALIGNMENT = 16n;
const MOST_MISSES = 6;
const LONGEST_TEST = 0x1000n;

export function findTestNames({ image }: Code): bigint[] {
  const names = [];
  for (const { address } of searchMemory(image, [TEST_NAME], ({ writable }) => !writable)) {
    if (names.push(address) === MOST_NAMES) break;
  }
  return names;
}

/** `exported` is the function's pointer, if a symbol gives it. */
export function findIntegrityTest(
  code: Code,
  names: readonly bigint[],
  exported: bigint | undefined,
): IntegrityTest | undefined {
  if (!code.supported || names.length === 0) return undefined;
  const follow = (entry: bigint) => {
    const trace = code.trace(entry, STEP_LIMIT);
    const name = names.find((address) => trace.addresses.has(address));
    return name === undefined ? undefined : { entry, trace, name };
  };
  const sites = lazy(() => names.flatMap((name) => code.referencesTo(name).next().value ?? []));
  for (const entry of knownEntries(code, sites, exported)) {
    const test = code.isCode(entry) ? follow(entry) : undefined;
    if (test) return test;
  }
  return sites()
    .map((site) => widestBefore(site, follow))
    .find((test) => test !== undefined);
}

/** True starts come first: from the middle of the function, a range could be missed. */
function* knownEntries(code: Code, sites: () => bigint[], exported: bigint | undefined): Generator<bigint> {
  if (exported !== undefined) yield code.entry(exported);
  for (const site of sites()) yield* code.knownEntriesBefore(site);
  // The self-test is a constructor, and either holds the integrity test or calls it.
  const constructors = code.image
    .constructors()
    .pointers.slice(0, MOST_CONSTRUCTORS)
    .map((pointer) => code.entry(pointer));
  yield* constructors;
  for (const entry of constructors.filter((address) => code.isCode(address))) {
    yield* code
      .trace(entry)
      .calls.slice(0, MOST_CALLEES)
      .flatMap(({ target }) => target ?? []);
  }
}

/** Steps back until the site is no longer reached, and keeps the walk that saw the most. */
function widestBefore(site: bigint, follow: (entry: bigint) => IntegrityTest | undefined): IntegrityTest | undefined {
  let widest: IntegrityTest | undefined;
  let misses = 0;
  for (let entry = site & -ALIGNMENT; misses < MOST_MISSES && site - entry < LONGEST_TEST; entry -= ALIGNMENT) {
    const test = follow(entry);
    misses = test ? 0 : misses + 1;
    if (test && test.trace.addresses.size >= (widest?.trace.addresses.size ?? 0)) widest = test;
  }
  return widest;
}

/** The spans that it passes on as a pointer and a length: the text, and in a shared build the data. */
export function passedSpans(code: Code, { entry, trace }: IntegrityTest): Span[] {
  const spans = trace.calls.flatMap(({ args }) =>
    args.flatMap((start, index) => {
      const end = start === undefined ? undefined : start + (args[index + 1] ?? 0n);
      return start !== undefined &&
        end !== undefined &&
        end > start &&
        trace.addresses.has(start) &&
        trace.addresses.has(end)
        ? [{ start, end }]
        : [];
    }),
  );
  const text = spans.findIndex((span) => contains(span, entry));
  const isData = (span: Span) =>
    segmentAt(code.image, span.start)?.writable === false &&
    !contains(span, entry) &&
    span.end - span.start > DIGEST_SIZES.sha512;
  const [data] = spans.slice(text + 1).filter(isData);
  return [spans[text], text < 0 ? undefined : data].filter((span) => span !== undefined);
}

/** The constant that it passes on together with the size of a digest. */
export function comparedSlot(
  { image }: Code,
  { trace, name }: IntegrityTest,
): { address: bigint; hash: Hash } | undefined {
  const found = trace.calls.flatMap(({ args }) => {
    const hash = HASHES.find((candidate) => args.slice(0, 3).includes(BigInt(DIGEST_SIZES[candidate])));
    const address = args
      .slice(0, 2)
      .find((arg) => arg !== undefined && holdsDigest(readMemory(image, arg, DIGEST_SIZES.sha256)));
    return hash && address !== undefined ? [{ address, hash, isNamed: args.includes(name) }] : [];
  });
  const [first] = found;
  return (
    found.find(({ isNamed }) => isNamed) ??
    (found.every(({ address }) => address === first?.address) ? first : undefined)
  );
}

function holdsDigest(bytes: Buffer | undefined): boolean {
  return bytes !== undefined && looksRandom(bytes);
}

/** Every address that it forms or reads, and that could be the slot. */
export function possibleSlots({ image }: Code, { trace }: IntegrityTest): bigint[] {
  const addresses = new Set([...trace.addresses, ...trace.reads.map(({ address }) => address)]);
  return [...addresses].filter((address) => holdsDigest(readMemory(image, address, DIGEST_SIZES.sha256)));
}
