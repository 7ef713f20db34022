// Follows an address through the indirections that a linker puts between a reference and its target: GOT entries with
// their dynamic relocations, and trampolines. "Trampoline" stands for any code that a linker generates only to jump on:
// a PLT entry, a Mach-O symbol stub, a PE import thunk, a range-extension veneer, or an incremental linker's thunk.
//
// Only the exact instruction sequences in cpus/ count as trampolines, and any other code ends the chain. Nothing is
// decided here: the callers compare the chain with the target that the canister names.
import { hex } from "../../formats/format-error.ts";
import { readWord } from "../../formats/layout.ts";
import { readStoredWord, segmentAt } from "../../formats/memory.ts";
import { getOrInsert } from "./collections.ts";
import type { Trampoline } from "./cpus/cpu.ts";
import type { LinkedImage } from "./linked-image.ts";

/** One of the places that a reference passes through or ends at. */
export interface Destination {
  /** Undefined if it is in another file, is chosen at run time, or cannot be read. */
  readonly address: bigint | undefined;
  /**
   * The symbol that the dynamic loader looks up to get here. If the pointer to it is not valid, this describes what is
   * wrong instead. That matches no symbol, so it is reported as a wrong target.
   */
  readonly name?: string | undefined;
  /** The pointer to it is not valid. */
  readonly isInvalid?: boolean;
  /** For an IFUNC, the address of the resolver function that chooses the destination at run time. */
  readonly ifuncResolver?: bigint;
  /** Why the step to this destination cannot be relied on. */
  readonly uncertainty?: string;
}

/** Where a reference points, followed by the destination of each trampoline on the way. */
export type DestinationChain = readonly Destination[];

/** Linkers chain only a few trampolines, such as a veneer to a PLT entry. The limit also ends a loop. */
const MAX_TRAMPOLINES = 6;
/** The types of dynamic relocation that the loader may put off until the first call. */
const LAZY_RELOCATION = /JUMP_SLOT$|^lazy bind$/;

export class IndirectionFollower {
  readonly #linked: LinkedImage;
  readonly #isInModule: (address: bigint) => boolean;
  readonly #chainCache = new Map<bigint, DestinationChain>();
  readonly #gotEntryCache = new Map<bigint, Destination>();
  /** The GOT address for which `#chainCache` holds. A 32-bit x86 PLT entry jumps relative to it. */
  #got: bigint | undefined;

  constructor(linked: LinkedImage, isInModule: (address: bigint) => boolean) {
    this.#linked = linked;
    this.#isInModule = isInModule;
  }

  /** Returns the whole chain and not only its end, since the real target may itself look like a trampoline. */
  follow(first: Destination, got: bigint | undefined): DestinationChain {
    if (first.address === undefined) return [first];
    if (got !== this.#got) this.#chainCache.clear();
    this.#got = got;
    const rest = this.#chainCache.get(first.address) ?? this.#followTrampolines(first.address);
    this.#chainCache.set(first.address, rest);
    return [first, ...rest];
  }

  #followTrampolines(start: bigint): DestinationChain {
    const linked = this.#linked;
    const chain: Destination[] = [];
    let address: bigint | undefined = start;
    while (address !== undefined && chain.length < MAX_TRAMPOLINES) {
      if (this.#isInModule(address) || !segmentAt(linked.image, address)?.executable) break;
      const trampoline = linked.cpu.trampolineAt(linked, address, this.#got);
      if (!trampoline) break;
      const to = linked.wrap(trampoline.to);
      const next: Destination = trampoline.isIndirect ? this.#readPointer(to, trampoline) : { address: to };
      // mold's PLT entry overwrites a register, in which a function that is not exported may take an argument.
      if (trampoline.binderArgument !== undefined && next.address !== undefined && next.name === undefined) break;
      // Code that jumps through a variable is the program's own, and may go anywhere.
      if (trampoline.isIndirect && !next.isInvalid && !linked.loader.isLinkerPointer(to, "jump")) break;
      linked.markLinkerGenerated(linked.codeAddress(address), trampoline.size);
      chain.push(next);
      address = next.address;
    }
    return chain;
  }

  /**
   * What code gets by loading the GOT entry at `entry`. Any other word could be a variable that the program changes.
   */
  readGotEntry(entry: bigint): Destination {
    return getOrInsert(this.#gotEntryCache, entry, () =>
      this.#linked.loader.isLinkerPointer(entry, "load")
        ? this.#readPointer(entry)
        : { address: undefined, name: `the word at ${hex(entry)}, which is not in the GOT` },
    );
  }

  /**
   * The value at run time of the pointer at `entry`.
   * - With no dynamic relocation, it is the stored word. In a position-independent image only null is valid.
   * - With one, that must cover exactly this word, and give an absolute address.
   * - With a lazy one, the word is not the target until a trampoline has jumped through it. So code may not load it,
   *   and its initial value must lead to the loader.
   */
  #readPointer(entry: bigint, caller?: Trampoline): Destination {
    const { image } = this.#linked;
    const [relocation, second] = this.#linked.relocationsOver(entry, image.pointerSize);
    this.#linked.pointersRead.add(entry);
    const stored = readStoredWord(image, entry, image.pointerSize);
    const invalid = () => ({
      address: undefined,
      name: `the word at ${hex(entry)}, which is not a valid pointer`,
      isInvalid: true,
    });
    if (!relocation) {
      const needsRelocation = image.placement === "anywhere" && stored !== 0n;
      return stored === undefined || needsRelocation ? invalid() : { address: stored };
    }
    if (second || relocation.address !== entry || relocation.size !== image.pointerSize) return invalid();

    const binding = relocation.binding?.();
    const loaded = relocation.apply(0n);
    if (binding?.isIfunc) return { address: undefined, ifuncResolver: binding.addend };
    if (binding?.isPcRelative || (!loaded && !binding)) return invalid();
    const address = loaded && readWord(loaded, 0, image.pointerSize, image);
    const name = binding && binding.addend !== 0n && !loaded ? `${binding.name}+${hex(binding.addend)}` : binding?.name;
    if (!LAZY_RELOCATION.test(relocation.type)) return { address, name };
    if (!caller) return invalid();
    if (this.#startsLazyBinding(entry, stored, caller)) return { address, name };
    const uncertainty = `the lazily bound pointer at ${hex(entry)} does not start out at a known call of the loader`;
    return { address, name, uncertainty };
  }

  #startsLazyBinding(entry: bigint, stored: bigint | undefined, caller: Trampoline): boolean {
    const { cpu, linkage, image } = this.#linked;
    if (stored === undefined || !linkage.lazyBinding) return false;
    // On 32-bit x86 the PLT finds the binder through %ebx, so the module's GOT must be the one that the loader fills.
    // mold's PLT counts from another address, and its decoder allows for that.
    const usesEbx = image.format === "elf" && image.arch === "x86" && caller.binderArgument === undefined;
    if (usesEbx && this.#got !== undefined && this.#got !== linkage.lazyBinding.table) return false;
    return cpu.callsLazyBinder?.(this.#linked, stored, entry, linkage.lazyBinding, caller) ?? false;
  }
}

export function describeDestination({ address, name, ifuncResolver }: Destination, linked: LinkedImage): string {
  if (name !== undefined) return name;
  if (address === undefined) return `the function that the IFUNC resolver at ${hex(ifuncResolver ?? 0n)} chooses`;
  const symbolName = linked.symbolNameAt(address);
  return symbolName === undefined ? hex(address) : `${symbolName} at ${hex(address)}`;
}
