// The PLT entries, symbol stubs and thunks that linkers generate for x86 and x86-64, and the code behind lazy binding.
import type { Cpu, LinkedMemory, Trampoline } from "../cpu.ts";

/** Joins instructions into a pattern over hex digits. `..` is any byte, `( )?` is optional, and `( | )` is a choice. */
function sequence(...instructions: string[]): RegExp {
  return new RegExp(`^${instructions.join("").replaceAll(" ", "")}`);
}

const JMP_THROUGH_MEMORY = sequence(
  "(f3 0f 1e (fa|fb))?", // endbr64 or endbr32
  "(f2)?", //               bnd
  "ff 25 .. .. .. ..", //   jmp *foo@GOTPLT(%rip), or in 32-bit code jmp *address
);
const JMP_THROUGH_EBX = sequence(
  "(f3 0f 1e fb)?", //    endbr32
  "ff a3 .. .. .. ..", // jmp *foo@GOT(%ebx)
);
const JMP_DIRECT = sequence(
  "e9 .. .. .. ..", // jmp foo
);
const LAZY_ENTRY = sequence(
  "(f3 0f 1e (fa|fb))?", //       endbr64 or endbr32
  "68 (?<pushed> .. .. .. ..)", // push $which_relocation
  "(f2)?", //                     bnd
  "e9 .. .. .. ..", //            jmp header
);
const PUSH_MEMORY = sequence(
  "ff 35 .. .. .. ..", // push GOT[1](%rip), or in 32-bit code push GOT[1]
);
const PUSH_THROUGH_EBX = sequence(
  "ff b3 .. .. .. ..", // push GOT[1](%ebx)
);
/** How mold's PLT entries begin. A jump through the GOT follows. */
const MOLD_ENTRY_64 = sequence(
  "(f3 0f 1e fa)?", //    endbr64
  "41 bb .. .. .. ..", // mov $which_relocation, %r11d
);
const MOLD_ENTRY_32 = sequence(
  "(f3 0f 1e fb)?", // endbr32
  "b9 .. .. .. ..", // mov $which_relocation, %ecx
);
const MOLD_HEADER_PUSH_64 = sequence(
  "(f3 0f 1e fa)?", // endbr64
  "41 53", //          push %r11
  "ff 35 .. .. .. ..", // push GOT[1](%rip)
);
const MOLD_HEADER_ABSOLUTE_32 = sequence(
  "(f3 0f 1e fb)?", // endbr32
  "51", //             push %ecx
  "b9 .. .. .. ..", // mov $GOT+4, %ecx
);
const MOLD_HEADER_RELATIVE_32 = sequence(
  "(f3 0f 1e fb)?", //    endbr32
  "51", //                push %ecx
  "8d 8b .. .. .. ..", // lea GOT+4(%ebx), %ecx
);
const MOLD_HEADER_JUMP_32 = sequence(
  "ff 31", //    push (%ecx)
  "ff 61 04", // jmp *4(%ecx)
);
const STUB_HELPER_HEADER_PUSH_32 = sequence(
  "68 .. .. .. ..", // push $__dyld_private
);
const STUB_HELPER_HEADER_PUSH_64 = sequence(
  "4c 8d 1d .. .. .. ..", // lea __dyld_private(%rip), %r11
  "41 53", //                push %r11
);

/** How many bytes to read: enough for the longest sequence, or fewer where the segment ends before that. */
const READ_SIZES = [16, 12, 11, 10, 7, 6, 5];
const ELF32_REL_SIZE = 8;

interface SequenceMatch {
  readonly size: number;
  /** The address after the last instruction. */
  readonly end: bigint;
  /** The last four bytes, signed. In a jump they are its displacement. */
  readonly operand: bigint;
  /** The operand of the `push` in `LAZY_ENTRY`. */
  readonly pushed: number;
}

function matchAt(memory: LinkedMemory, address: bigint, pattern: RegExp): SequenceMatch | undefined {
  let bytes: Buffer | undefined;
  for (const size of READ_SIZES) bytes ??= memory.read(address, size);
  const found = bytes && pattern.exec(bytes.toString("hex"));
  if (!bytes || !found) return undefined;
  const size = found[0].length / 2;
  const pushed = found.groups?.pushed ? Buffer.from(found.groups.pushed, "hex").readUInt32LE() : 0;
  return { size, end: address + BigInt(size), operand: BigInt(bytes.readInt32LE(size - 4)), pushed };
}

/** An ELF PLT entry. Mach-O's symbol stubs and PE's import thunks have the same form. */
export function pltEntry64(memory: LinkedMemory, address: bigint): Trampoline | undefined {
  const jump = matchAt(memory, address, JMP_THROUGH_MEMORY);
  return jump && { size: jump.size, to: jump.end + jump.operand, isIndirect: true };
}

/** The position-independent form relies on the caller to have the GOT's address in %ebx. */
export function pltEntry32(memory: LinkedMemory, address: bigint, got: bigint | undefined): Trampoline | undefined {
  const absolute = matchAt(memory, address, JMP_THROUGH_MEMORY);
  if (absolute) return { size: absolute.size, to: BigInt.asUintN(32, absolute.operand), isIndirect: true };
  if (got === undefined) return undefined;
  const gotRelative = matchAt(memory, address, JMP_THROUGH_EBX);
  return gotRelative && { size: gotRelative.size, to: got + gotRelative.operand, isIndirect: true, got };
}

/** Accepts mold's entries as well, which set a register before they jump. */
function withMoldEntries(pltEntry: Cpu["trampolineAt"], moldEntry: RegExp): Cpu["trampolineAt"] {
  return (memory, address, got) => {
    const move = matchAt(memory, address, moldEntry);
    const jump = pltEntry(memory, move?.end ?? address, got);
    return move && jump ? { ...jump, size: move.size + jump.size, binderArgument: Number(move.operand) } : jump;
  };
}

export const elfPltEntry64 = withMoldEntries(pltEntry64, MOLD_ENTRY_64);
export const elfPltEntry32 = withMoldEntries(pltEntry32, MOLD_ENTRY_32);

/** Microsoft's incremental linker calls every function through a table of these. */
export function jumpThunk(memory: LinkedMemory, address: bigint): Trampoline | undefined {
  const jump = matchAt(memory, address, JMP_DIRECT);
  return jump && { size: jump.size, to: jump.end + jump.operand };
}

/** The `push` that begins the usual PLT header: the address that it reads, and that of the next instruction. */
function headerPushAt(
  memory: LinkedMemory,
  address: bigint,
  pointerSize: bigint,
  got: bigint,
): { from: bigint; end: bigint } | undefined {
  const push = matchAt(memory, address, PUSH_MEMORY);
  if (pointerSize === 8n) return push && { from: push.end + push.operand, end: push.end };
  if (push) return { from: BigInt.asUintN(32, push.operand), end: push.end };
  const gotRelative = matchAt(memory, address, PUSH_THROUGH_EBX);
  return gotRelative && { from: got + gotRelative.operand, end: gotRelative.end };
}

/** The address of the pointer through which mold's PLT header at `address` jumps, if there is such a header. */
type MoldHeaderDecoder = (memory: LinkedMemory, address: bigint, caller: Trampoline) => bigint | undefined;

const moldHeader64: MoldHeaderDecoder = (memory, address) => {
  const push = matchAt(memory, address, MOLD_HEADER_PUSH_64);
  const binder = push && pltEntry64(memory, push.end)?.to;
  return push && binder === push.end + push.operand + 8n ? binder : undefined;
};

const moldHeader32: MoldHeaderDecoder = (memory, address, { got }) => {
  const load = matchAt(memory, address, got === undefined ? MOLD_HEADER_ABSOLUTE_32 : MOLD_HEADER_RELATIVE_32);
  if (!load || !matchAt(memory, load.end, MOLD_HEADER_JUMP_32)) return undefined;
  return BigInt.asUintN(32, (got ?? 0n) + load.operand + 4n);
};

/**
 * ELF's lazy binding. The PLT's header pushes GOT[1] and jumps through GOT[2], where the loader has put its binder.
 * Before that, which relocation to apply is pushed, as its index times `indexScale`. There are two forms:
 * - The GOT entry starts out at code that pushes that number and jumps to the header.
 * - mold: it starts out at the header, which pushes the register that the PLT entry has set.
 */
function elfBinderTest(
  pltEntry: Cpu["trampolineAt"],
  moldHeader: MoldHeaderDecoder,
  pointerSize: bigint,
  indexScale: number,
): NonNullable<Cpu["callsLazyBinder"]> {
  return (memory, initialTarget, gotEntry, lazy, caller) => {
    const binds = (argument: number, binder: bigint | undefined) =>
      lazy.gotEntryOf(argument / indexScale) === gotEntry && binder === lazy.table + 2n * pointerSize;
    if (caller?.binderArgument !== undefined)
      return binds(caller.binderArgument, moldHeader(memory, initialTarget, caller));
    const entry = matchAt(memory, initialTarget, LAZY_ENTRY);
    const push = entry && headerPushAt(memory, entry.end + entry.operand, pointerSize, lazy.table);
    // The binder looks the symbol up in the file whose handle is pushed, so that must be GOT[1].
    if (!entry || push?.from !== lazy.table + pointerSize) return false;
    return binds(entry.pushed, pltEntry(memory, push.end, lazy.table)?.to);
  };
}

export const callsElfBinder64 = elfBinderTest(pltEntry64, moldHeader64, 8n, 1);
export const callsElfBinder32 = elfBinderTest(pltEntry32, moldHeader32, 4n, ELF32_REL_SIZE);

/**
 * Mach-O's lazy binding. The entry in `__stub_helper` pushes the offset of its lazy binding opcodes, and jumps to that
 * section's header, which jumps through the pointer to `dyld_stub_binder`.
 */
function dyldBinderTest(stub: Cpu["trampolineAt"], headerPush: RegExp): NonNullable<Cpu["callsLazyBinder"]> {
  return (memory, initialTarget, gotEntry, lazy) => {
    const entry = matchAt(memory, initialTarget, LAZY_ENTRY);
    const header = entry && matchAt(memory, entry.end + entry.operand, headerPush);
    if (!entry || !header) return false;
    return lazy.gotEntryOf(entry.pushed) === gotEntry && stub(memory, header.end, undefined)?.to === lazy.table;
  };
}

export const callsDyldBinder64 = dyldBinderTest(pltEntry64, STUB_HELPER_HEADER_PUSH_64);
export const callsDyldBinder32 = dyldBinderTest(pltEntry32, STUB_HELPER_HEADER_PUSH_32);
