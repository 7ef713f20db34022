// What linkers put between x86 and x86-64 functions. See ../padding.ts.
import { type PaddingTest, paddingOf } from "../padding.ts";

const FILLERS = [
  "00 00", //                   add %al, (%rax), which is zero fill
  "cc", //                      int3
  "90", //                      nop
  "66 90", //                   xchg %ax, %ax
  "0f 1f 00", //                nopl (%rax)
  "0f 1f 40 00", //             nopl 0(%rax)
  "0f 1f 44 00 00", //          nopl 0(%rax,%rax,1)
  "66 0f 1f 44 00 00", //       nopw 0(%rax,%rax,1)
  "0f 1f 80 00000000", //       nopl 0L(%rax)
  "0f 1f 84 00 00000000", //    nopl 0L(%rax,%rax,1)
  "66 0f 1f 84 00 00000000", // nopw 0L(%rax,%rax,1)
  ...[1, 2, 3, 4, 5, 6].map((count) => `${"66".repeat(count)} 2e 0f 1f 84 00 00000000`), // data16 … cs nopw 0L(%rax,%rax,1)
];
/** In 64-bit code these are not no-ops: they clear the upper half of the register. */
const FILLERS_32 = [
  "89 f6", //             mov %esi, %esi
  "8d 76 00", //          lea 0(%esi), %esi
  "8d 74 26 00", //       lea 0(%esi,%eiz,1), %esi
  "8d b6 00000000", //    lea 0L(%esi), %esi
  "8d bf 00000000", //    lea 0L(%edi), %edi
  "8d b4 26 00000000", // lea 0L(%esi,%eiz,1), %esi
  "8d bc 27 00000000", // lea 0L(%edi,%eiz,1), %edi
];
const JMP = { opcode: 0xe9, size: 5 } as const;
const MIN_JUMPED_GAP = 16;

/** gold fills a long gap with a jump to its end, and zeros. */
function isJumpOverZeros(bytes: Buffer): boolean {
  if (bytes.length < MIN_JUMPED_GAP || bytes[0] !== JMP.opcode) return false;
  return bytes.readInt32LE(1) === bytes.length - JMP.size && bytes.subarray(JMP.size).every((byte) => byte === 0);
}

function x86Padding(fillers: readonly string[]): PaddingTest {
  const isRunOfFillers = paddingOf(fillers);
  return (bytes, address) => isRunOfFillers(bytes, address) || isJumpOverZeros(bytes);
}

export const isPadding64 = x86Padding(FILLERS);
export const isPadding32 = x86Padding([...FILLERS, ...FILLERS_32]);
