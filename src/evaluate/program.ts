/** A loaded program, as the evaluator sees it. It is all that this folder knows of files. */
export interface Program {
  /** `x86`, `x86_64`, `arm`, `aarch64`, `ppc`, `ppc64`, `mips`, `mips64`, `sparc`, `sparc64`, `s390x`, or another. */
  readonly arch: string;
  readonly littleEndian: boolean;
  /** Differs from `littleEndian` on big-endian ARM (BE8) and AArch64. */
  readonly codeLittleEndian: boolean;
  /** 4 or 8. It is 4 for x32, MIPS n32 and arm64_32. */
  readonly pointerSize: number;
  /** The operating system, if its calling convention differs from the CPU's System V one. */
  readonly system?: "windows" | "apple" | undefined;
  /** The TOC pointer (r2) on 64-bit PowerPC, or gp on MIPS and RISC-V, if it is known. */
  readonly globalPointer: bigint | undefined;
  /** Memory after relocation. Undefined if a byte is unmapped, or has a value that is known only at run time. */
  read(address: bigint, size: number): Buffer | undefined;
  isMapped(address: bigint): boolean;
  isCode(address: bigint): boolean;
}
