// The PLT entries, symbol stubs and thunks that linkers generate for x86 and x86-64, and the code behind lazy binding.
import type { Cpu, LazyBindingInfo, LinkedMemory, Trampoline } from "../cpu.ts";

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
const PLT_HEADER_PUSH = sequence(
  "ff (35|b3) .. .. .. ..", // push GOT[1], relative to %rip, absolute, or relative to %ebx
);
const STUB_HELPER_HEADER_PUSH = sequence(
  "4c 8d 1d .. .. .. ..", // lea __dyld_private(%rip), %r11
  "41 53", //                push %r11
);

/** How many bytes to read: enough for the longest sequence, or fewer where the segment ends before that. */
const READ_SIZES = [16, 11, 10, 7, 6, 5];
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
  return gotRelative && { size: gotRelative.size, to: got + gotRelative.operand, isIndirect: true };
}

/** Microsoft's incremental linker calls every function through a table of these. */
export function jumpThunk(memory: LinkedMemory, address: bigint): Trampoline | undefined {
  const jump = matchAt(memory, address, JMP_DIRECT);
  return jump && { size: jump.size, to: jump.end + jump.operand };
}

/**
 * ELF's lazy binding. The entry pushes which relocation to apply, as its index times `indexScale`, and jumps to the
 * PLT's header. That pushes GOT[1] and jumps through GOT[2], where the loader has put its binder.
 */
function elfBinderTest(pltEntry: Cpu["trampolineAt"], pointerSize: bigint, indexScale: number) {
  return (memory: LinkedMemory, initialTarget: bigint, gotEntry: bigint, lazy: LazyBindingInfo): boolean => {
    const entry = matchAt(memory, initialTarget, LAZY_ENTRY);
    const header = entry && matchAt(memory, entry.end + entry.operand, PLT_HEADER_PUSH);
    if (!entry || !header) return false;
    const binder = pltEntry(memory, header.end, lazy.table);
    return lazy.gotEntryOf(entry.pushed / indexScale) === gotEntry && binder?.to === lazy.table + 2n * pointerSize;
  };
}

export const callsElfBinder64 = elfBinderTest(pltEntry64, 8n, 1);
export const callsElfBinder32 = elfBinderTest(pltEntry32, 4n, ELF32_REL_SIZE);

/**
 * Mach-O's lazy binding. The entry in `__stub_helper` pushes the offset of its lazy binding opcodes, and jumps to that
 * section's header, which jumps through the pointer to `dyld_stub_binder`.
 */
export function callsDyldBinder(
  memory: LinkedMemory,
  initialTarget: bigint,
  gotEntry: bigint,
  lazy: LazyBindingInfo,
): boolean {
  const entry = matchAt(memory, initialTarget, LAZY_ENTRY);
  const header = entry && matchAt(memory, entry.end + entry.operand, STUB_HELPER_HEADER_PUSH);
  if (!entry || !header) return false;
  return lazy.gotEntryOf(entry.pushed) === gotEntry && pltEntry64(memory, header.end)?.to === lazy.table;
}
