// Where the slot is, when no symbol says.
import type { Image, Span } from "../../../formats/image.ts";
import { contains, readMemory, segmentAt, spanOf } from "../../../formats/memory.ts";
import { looksRandom, onlyPlaceOf } from "../markers.ts";
import type { Place } from "../module.ts";
import { DIGEST_SIZES, HASHES, type Hash, PLACEHOLDER } from "./constants.ts";
import type { IntegrityTest } from "./integrity-test.ts";

/** What is known of a module once its ranges are. The functions are costly, and keep their results. */
export interface Evidence {
  readonly image: Image;
  readonly spans: readonly Span[];
  test(): IntegrityTest | undefined;
  readonly digests: Readonly<Record<Hash, () => Buffer | undefined>>;
}

export function findSlot({ image, spans, test, digests }: Evidence): Place | undefined {
  const placeOf = (needles: readonly Buffer[], how: Omit<Place, "address">) => {
    const address = onlyPlaceOf(image, needles);
    return address === undefined ? undefined : { address, ...how };
  };
  const byContents =
    placeOf([PLACEHOLDER.subarray(0, DIGEST_SIZES.sha256)], { method: "pattern", detail: "the placeholder" }) ??
    placeOf(
      HASHES.flatMap((hash) => digests[hash]() ?? []),
      { method: "digest", detail: "the only bytes that equal the digest" },
    );
  const found = test();
  const address = found && usedSlot(image, found, spans);
  if (!found || address === undefined) return byContents;
  // A copy of the digest that the test never looks at is not the slot.
  if (byContents && [found.formed, found.read].some((handled) => handled.has(byContents.address))) return byContents;
  return { address, method: "code", detail: "what the integrity test compares its digest with" };
}

/** The constants that the test passes on before the size of a digest, as to memcmp. */
export function passedDigests({ calls }: IntegrityTest): { address: bigint; hash: Hash }[] {
  return calls.flatMap(({ pointers, numbers }) => {
    const [hash] = [1, 2].flatMap((position) =>
      HASHES.filter((hash) => numbers[position] === BigInt(DIGEST_SIZES[hash])).map((name) => ({ name, position })),
    );
    const addresses = pointers.slice(0, hash?.position ?? 0).filter((address) => address !== undefined);
    return hash ? addresses.map((address) => ({ address, hash: hash.name })) : [];
  });
}

/** The one digest outside `hashed` that the test reads, or hands to another function. */
export function usedSlot(image: Image, test: IntegrityTest, hashed: readonly Span[]): bigint | undefined {
  const digestsAmong = (addresses: Iterable<bigint>) =>
    [...addresses]
      .filter((address) => !hashed.some((span) => contains(span, address)) && holdsDigest(image, address))
      .sort((a, b) => Number(a - b));
  const named = test.calls.flatMap(({ pointers: [first, ...rest] }) => (rest.includes(test.message) && first) || []);
  let used = digestsAmong([...test.read, ...named, ...passedDigests(test).map(({ address }) => address)]);
  if (!test.argumentsKnown) {
    // Any address may be an argument. But a range's end is formed for its own sake, and a shared slot is not in code.
    const formed = digestsAmong(test.formed).filter((address) => hashed.length === 1 || !isText(image, address));
    const others = formed.filter((address) => !hashed.some(({ end }) => end === address));
    used = digestsAmong([...used, ...(others.length > 0 ? others : formed)]);
  }
  const [first] = used;
  return first !== undefined && used.every((address) => address - first < DIGEST_SIZES.sha512) ? first : undefined;
}

/** Constants often share the code's segment, so sections decide where there are any. */
export function isText(image: Image, address: bigint): boolean {
  if (image.sections.length === 0) return segmentAt(image, address)?.executable === true;
  return image.sections.some((section) => section.holds === "code" && contains(spanOf(section), address));
}

export function holdsDigest(image: Image, address: bigint): boolean {
  const bytes = readMemory(image, address, DIGEST_SIZES.sha256);
  return bytes !== undefined && looksRandom(bytes);
}
