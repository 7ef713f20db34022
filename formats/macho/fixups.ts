// What the three generations of Mach-O relocation share.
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
  sink.add(wordRelocation(memory, fields, (bias, stored) => stored + bias));
}

/** A word that the loader writes wherever the image lies. `target` gives it as linked, if this file can tell. */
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
    wordRelocation(memory, fields, (bias) => {
      const linked = target();
      return linked === undefined ? undefined : linked + bias;
    }),
  );
}

/** A symbol as a bind program gives it. */
export interface Bound {
  readonly symbol: string;
  readonly addend: bigint;
  /** Whether the image's own export of the name would fill the word. */
  readonly isKnowable: boolean;
}

export function addNamedBind(
  context: FixupContext,
  sink: RelocationSink,
  fixup: { readonly place: number; readonly size: number; readonly type: string },
  bound: Bound | undefined,
): void {
  const binding = () => bound && { name: withoutPrefix(bound.symbol, "_"), addend: bound.addend };
  addBind(context, sink, { binding, ...fixup }, () => {
    if (!bound?.isKnowable) return undefined;
    const address = context.resolve(withoutPrefix(bound.symbol, "_"));
    return address === undefined ? undefined : address + bound.addend;
  });
}
