// The first form of chained fixups, which arm64e had before LC_DYLD_CHAINED_FIXUPS. The bind program lists the symbols
// and says where each chain starts. The pointers are those of DYLD_CHAINED_PTR_ARM64E.
import { Cursor } from "../cursor.ts";
import type { RelocationSink } from "../relocations.ts";
import { ARM64E } from "./chained-pointers.ts";
import { addBind, addNamedBind, type Bound, type FixupContext } from "./fixups.ts";
import type { SegmentCommand } from "./header.ts";

/** Starting a chain reads a part of the file, so it costs as much of the budget as this many pointers. */
const COST_OF_CHAIN = 256;
/** The fields of dyld_chained_ptr_arm64e_bind. With `auth` set, the addend's bits say how to sign the pointer. */
const BIND = { ordinalBits: 16, addendShift: 32n, addendBits: 19, authShift: 63n } as const;

export interface Thread {
  readonly segment: SegmentCommand;
  /** The first pointer's distance from the image's base. */
  readonly place: number;
  readonly symbols: readonly Bound[];
  spend(steps: number): void;
}

export function followThread(context: FixupContext, sink: RelocationSink, thread: Thread): void {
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
    const [low, top] = [readHalf(cursor), readHalf(cursor)];
    if (sink.wants(place)) {
      const raw = (BigInt(top) << 32n) | BigInt(low);
      if (ARM64E.isBind(top)) {
        addNamedBind(context, sink, { place, size, type: "threaded bind" }, boundBy(raw, thread.symbols));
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

function readHalf(cursor: Cursor): number {
  return (cursor.byte() | (cursor.byte() << 8) | (cursor.byte() << 16) | (cursor.byte() << 24)) >>> 0;
}

function boundBy(raw: bigint, symbols: readonly Bound[]): Bound | undefined {
  const bound = symbols[Number(BigInt.asUintN(BIND.ordinalBits, raw))];
  const isSigned = raw >> BIND.authShift === 1n;
  if (!bound || isSigned) return bound;
  return { ...bound, addend: bound.addend + BigInt.asIntN(BIND.addendBits, raw >> BIND.addendShift) };
}
