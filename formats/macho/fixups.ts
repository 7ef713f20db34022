// Turns Mach-O rebases and binds into `Relocation`s. This is shared by the three encodings: classic relocation entries,
// the opcodes of LC_DYLD_INFO, and chained fixups.
import type { Binding, Memory } from "../image.ts";
import { type RelocationSink, wordRelocation } from "../relocations.ts";
import { withoutPrefix } from "../symbols.ts";
import type { MachO } from "./header.ts";

export interface FixupContext {
  readonly macho: MachO;
  readonly memory: Memory;
  readonly base: bigint;
  /** The address of a symbol that this image itself exports. */
  resolve(name: string): bigint | undefined;
}

export function addRebase(
  { memory, base }: FixupContext,
  sink: RelocationSink,
  place: number,
  size: number,
  type: string,
): void {
  if (!sink.wants(place)) return;
  const fields = { address: base + BigInt(place), size, type, cause: "move" } as const;
  sink.add(wordRelocation(memory, fields, (loadBias, stored) => stored + loadBias));
}

/**
 * Adds a pointer that dyld writes even when the slide is zero: a bind, or any chained fixup. `target` gives the address
 * that it points to as linked, or undefined if this file does not determine it.
 */
export function addBind(
  { memory, base }: FixupContext,
  sink: RelocationSink,
  fixup: { readonly place: number; readonly size: number; readonly type: string; binding?(): Binding | undefined },
  target: () => bigint | undefined = () => undefined,
): void {
  const fields = {
    address: base + BigInt(fixup.place),
    size: fixup.size,
    type: fixup.type,
    cause: "symbol",
    binding: fixup.binding,
  } as const;
  sink.add(
    wordRelocation(memory, fields, (loadBias) => {
      const linked = target();
      return linked === undefined ? undefined : linked + loadBias;
    }),
  );
}

/** The symbol and addend that the bind opcodes have set. The name still has its leading underscore. */
export interface BindSymbol {
  readonly symbol: string;
  readonly addend: bigint;
  /** Whether the bind is of a pointer, and dyld may resolve it to this image's own export. */
  readonly mayResolveToSelf: boolean;
  readonly isCoalesced: boolean;
}

export function addNamedBind(
  context: FixupContext,
  sink: RelocationSink,
  fixup: { readonly place: number; readonly size: number; readonly type: string },
  target: BindSymbol | undefined,
): void {
  const binding = () =>
    target && {
      name: withoutPrefix(target.symbol, "_"),
      addend: target.addend,
      ...(target.isCoalesced && { isCoalesced: true }),
    };
  addBind(context, sink, { binding, ...fixup }, () => {
    // dyld looks for the name as it stands, so one without the underscore is not the C symbol.
    if (!target?.mayResolveToSelf || !target.symbol.startsWith("_")) return undefined;
    const address = context.resolve(withoutPrefix(target.symbol, "_"));
    return address === undefined ? undefined : address + target.addend;
  });
}
