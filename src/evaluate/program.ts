/** A loaded program, as the evaluator sees it. It is all that this folder knows of files. */
export interface Program {
  /** `x86`, `x86_64`, `arm`, `aarch64`, `ppc`, `ppc64`, `mips`, `mips64`, `sparc`, `sparc64`, `s390x`, or another. */
  readonly arch: string;
  readonly littleEndian: boolean;
  /** Differs from `littleEndian` on big-endian ARM (BE8) and AArch64. */
  readonly codeLittleEndian: boolean;
  /** 4 or 8. It is 4 for x32, MIPS n32 and arm64_32. */
  readonly pointerSize: number;
  /** The system, where its way to pass arguments is not the CPU's usual one. */
  readonly system?: "windows" | "apple" | undefined;
  /** What the caller leaves in r2 on 64-bit PowerPC, or the start-up code in gp on MIPS and RISC-V, if known. */
  readonly globalPointer: bigint | undefined;
  /** Memory after relocation. Undefined if a byte is unmapped, or has a value that only a run would show. */
  read(address: bigint, size: number): Buffer | undefined;
  isMapped(address: bigint): boolean;
  isCode(address: bigint): boolean;
}
