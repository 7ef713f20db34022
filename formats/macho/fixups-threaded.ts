// Decodes BIND_OPCODE_THREADED, the form of chained fixups that arm64e used before LC_DYLD_CHAINED_FIXUPS. The bind
// opcodes list the symbols and say where each chain starts. The pointers have the format DYLD_CHAINED_PTR_ARM64E.
import { Cursor } from "../cursor.ts";
import type { RelocationSink } from "../relocations.ts";
import { ARM64E } from "./chained-pointers.ts";
import { addBind, addNamedBind, type BindSymbol, type FixupContext } from "./fixups.ts";
import type { SegmentCommand } from "./header.ts";

/** Starting a chain reads a part of the file, so it costs as much of the budget as this many pointers. */
const COST_OF_CHAIN = 256;
/** The fields of dyld_chained_ptr_arm64e_bind. With `auth` set, the addend's bits say how to sign the pointer. */
const BIND = { ordinalBits: 16, addendShift: 32n, addendBits: 19, authShift: 63n } as const;

export interface ThreadedChain {
  readonly segment: SegmentCommand;
  /** The first pointer's distance from the image's base. */
  readonly place: number;
  readonly symbols: readonly BindSymbol[];
  spend(steps: number): void;
}

export function followThreadedChain(context: FixupContext, sink: RelocationSink, thread: ThreadedChain): void {
  const { segname, fileoff, filesize, vmaddr } = thread.segment;
  const { size } = ARM64E;
  const origin = Number(vmaddr - context.base);
  const contents = context.macho.source.slice(fileoff, filesize, `segment ${segname}`);
  const cursor = new Cursor(contents, `a chain of fixups in ${segname}`);
  thread.spend(COST_OF_CHAIN);
  let { place } = thread;
  while (true) {
    cursor.position = place - origin;
    if (cursor.position < 0) throw cursor.fail("starts before its segment");
    const [low, top] = [readUint32(cursor), readUint32(cursor)];
    if (sink.wants(place)) {
      const raw = (BigInt(top) << 32n) | BigInt(low);
      if (ARM64E.isBind(top)) {
        addNamedBind(context, sink, { place, size, type: "threaded bind" }, symbolOfBind(raw, thread.symbols));
      } else {
        addBind(context, sink, { place, size, type: "threaded rebase" }, () => ARM64E.target(raw, context.base, 0));
      }
    }
    const next = ARM64E.next(top);
    if (next === 0) return;
    thread.spend(next / size);
    place += next;
  }
}

function readUint32(cursor: Cursor): number {
  return (cursor.byte() | (cursor.byte() << 8) | (cursor.byte() << 16) | (cursor.byte() << 24)) >>> 0;
}

function symbolOfBind(raw: bigint, symbols: readonly BindSymbol[]): BindSymbol | undefined {
  const symbol = symbols[Number(BigInt.asUintN(BIND.ordinalBits, raw))];
  const isSigned = raw >> BIND.authShift === 1n;
  if (!symbol || isSigned) return symbol;
  return { ...symbol, addend: symbol.addend + BigInt.asIntN(BIND.addendBits, raw >> BIND.addendShift) };
}
