// From the address in a field to where it ends: through GOT entries, PLT entries, veneers and load-time relocations.
import { locate } from "../../formats/areas.ts";
import { hex } from "../../formats/format-error.ts";
import { readWord } from "../../formats/layout.ts";
import { readStoredWord, segmentAt } from "../../formats/memory.ts";
import type { LinkedImage } from "./linked-image.ts";

/** One address on the way, or the end of the way in another file. */
export interface Hop {
  readonly address: bigint | undefined;
  /** The name by which the loader finds it. */
  readonly name?: string | undefined;
  /** For an indirect function, the code that chooses it at run time. */
  readonly resolver?: bigint;
  /** Why the way to it is not understood. */
  readonly doubt?: string;
}

export type Route = readonly Hop[];

const MOST_HOPS = 6;
const GOT_SECTION = /got|nl_symbol_ptr/;
const PLT_SLOT = /JUMP_SLOT$|^lazy bind$/;

export class Router {
  readonly #linked: LinkedImage;
  readonly #isModule: (address: bigint) => boolean;
  readonly #throughStubs = new Map<bigint, Route>();
  readonly #gotEntries = new Map<bigint, Hop>();
  #got: bigint | undefined;

  constructor(linked: LinkedImage, isModule: (address: bigint) => boolean) {
    this.#linked = linked;
    this.#isModule = isModule;
  }

  /** `first`, and each place that stubs lead on to. What looks like a stub may be the destination, so all count. */
  from(first: Hop, got: bigint | undefined): Route {
    if (first.address === undefined) return [first];
    if (got !== this.#got) this.#throughStubs.clear();
    this.#got = got;
    const later = this.#throughStubs.get(first.address) ?? this.#followStubs(first.address);
    this.#throughStubs.set(first.address, later);
    return [first, ...later];
  }

  #followStubs(start: bigint): Route {
    const linked = this.#linked;
    const hops: Hop[] = [];
    let address: bigint | undefined = start;
    while (address !== undefined && hops.length < MOST_HOPS) {
      if (this.#isModule(address) || !segmentAt(linked.image, address)?.executable) break;
      const stub = linked.cpu.stubAt(linked, address, this.#got);
      if (!stub) break;
      linked.explain(linked.codeAddress(address), stub.size);
      const to = linked.wrap(stub.to);
      const hop: Hop = stub.isIndirect ? this.#pointerAt(to, true) : { address: to };
      hops.push(hop);
      address = hop.address;
    }
    return hops;
  }

  /** What the code gets when it loads the GOT entry at `slot`. */
  gotEntry(slot: bigint): Hop {
    const { sections } = this.#linked.image;
    const isInGot = sections.length === 0 || GOT_SECTION.test(locate(sections, slot).area?.name ?? "");
    if (!isInGot) return { address: undefined, name: `the word at ${hex(slot)}, which is not in the GOT` };
    const hop = this.#gotEntries.get(slot) ?? this.#pointerAt(slot, false);
    this.#gotEntries.set(slot, hop);
    return hop;
  }

  #pointerAt(slot: bigint, isCalled: boolean): Hop {
    const { image } = this.#linked;
    const [relocation, other] = this.#linked.relocationsOver(slot, image.pointerSize);
    const stored = readStoredWord(image, slot, image.pointerSize);
    const noPointer = () => ({ address: undefined, name: `the word at ${hex(slot)}, which is no pointer` });
    if (!relocation)
      return stored === undefined || (image.placement === "anywhere" && stored !== 0n)
        ? noPointer()
        : { address: stored };
    if (other || relocation.address !== slot || relocation.size !== image.pointerSize) return noPointer();

    const binding = relocation.binding?.();
    const loaded = relocation.apply(0n);
    if (binding?.isIndirect) return { address: undefined, resolver: binding.addend };
    if (binding?.isRelative || (!loaded && !binding)) return noPointer();
    const address = loaded && readWord(loaded, 0, image.pointerSize, image);
    const name = binding && binding.addend !== 0n && !loaded ? `${binding.name}+${hex(binding.addend)}` : binding?.name;
    if (!PLT_SLOT.test(relocation.type)) return { address, name };
    if (!isCalled) return noPointer();
    const doubt = this.#isLazy(slot, stored)
      ? undefined
      : `the first call through ${hex(slot)} does not go to the loader`;
    return { address, name, ...(doubt && { doubt }) };
  }

  /** Until it is first used, a PLT's entry in the GOT holds the way to the loader, and not the function. */
  #isLazy(slot: bigint, stored: bigint | undefined): boolean {
    const { cpu, linkage } = this.#linked;
    if (stored === undefined || !linkage.lazy) return false;
    return cpu.asksLoader?.(this.#linked, stored, slot, linkage.lazy) ?? false;
  }
}

/** A hop in words. */
export function describeHop({ address, name, resolver }: Hop, linked: LinkedImage): string {
  if (name !== undefined) return name;
  if (address === undefined) return `the function that the code at ${hex(resolver ?? 0n)} chooses`;
  const named = linked.nameAt(address);
  return named === undefined ? hex(address) : `${named} at ${hex(address)}`;
}
