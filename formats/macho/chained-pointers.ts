// The bit fields of the pointers in a chain of fixups, as <mach-o/fixup-chains.h> declares them.
import { bitField } from "../layout.ts";

/**
 * One DYLD_CHAINED_PTR_* format. `top` is a pointer's highest 32 bits. They are enough to follow a chain, so no bigint
 * is made for a pointer that the caller does not want.
 */
export interface PointerFormat {
  readonly size: number;
  /** Bytes to the next pointer. Zero ends the chain. */
  next(top: number): number;
  isBind(top: number): boolean;
  /**
   * The address, as linked, that a rebase points to. Undefined if a reserved bit is set, or if a 32-bit value exceeds
   * max_valid_pointer, which marks it as an integer that is only there to continue the chain.
   */
  target(raw: bigint, base: bigint, maxValid: number): bigint | undefined;
}

interface BitField {
  readonly low: number;
  readonly count: number;
}

/** dyld_chained_ptr_64_rebase. `next` counts in steps of `stride` bytes. */
const PTR_64 = {
  stride: 4,
  target: { low: 0, count: 36 },
  high8: { low: 36, count: 8 },
  reserved: { low: 44, count: 7 },
  next: { low: 51, count: 12 },
  bind: { low: 63, count: 1 },
} as const;

/** dyld_chained_ptr_arm64e_rebase, and with `auth` set dyld_chained_ptr_arm64e_auth_rebase. */
const PTR_ARM64E = {
  stride: 8,
  target: { low: 0, count: 43 },
  authTarget: { low: 0, count: 32 },
  high8: { low: 43, count: 8 },
  next: { low: 51, count: 11 },
  bind: { low: 62, count: 1 },
  auth: { low: 63, count: 1 },
} as const;

/** dyld_chained_ptr_32_rebase. */
const PTR_32 = {
  stride: 4,
  target: { low: 0, count: 26 },
  next: { low: 26, count: 5 },
  bind: { low: 31, count: 1 },
} as const;

/** Where `high8` goes in the finished pointer. */
const TOP_BYTE_SHIFT = 56n;

/** What a rebase's target is: an address as linked, or an offset from the image's base. */
type TargetKind = "vmaddr" | "offset";

function fieldOf(raw: bigint, { low, count }: BitField): bigint {
  return BigInt.asUintN(count, raw >> BigInt(low));
}

function pointerFormat64(fields: typeof PTR_64 | typeof PTR_ARM64E, kind: TargetKind): PointerFormat {
  const { stride, next, bind } = fields;
  return {
    size: 8,
    next: (top) => stride * bitField(top, next.low - 32, next.count),
    isBind: (top) => bitField(top, bind.low - 32, bind.count) === 1,
    target(raw, base) {
      // Pointer authentication adds a signature at run time. Return the bare address, which is where a call goes.
      if ("auth" in fields && fieldOf(raw, fields.auth) === 1n) return base + fieldOf(raw, fields.authTarget);
      if ("reserved" in fields && fieldOf(raw, fields.reserved) !== 0n) return undefined;
      const origin = kind === "offset" ? base : 0n;
      const address = origin + fieldOf(raw, fields.target);
      return address | (fieldOf(raw, fields.high8) << TOP_BYTE_SHIFT);
    },
  };
}

const POINTER_FORMAT_32: PointerFormat = {
  size: 4,
  next: (top) => PTR_32.stride * bitField(top, PTR_32.next.low, PTR_32.next.count),
  isBind: (top) => bitField(top, PTR_32.bind.low, PTR_32.bind.count) === 1,
  target(raw, _base, maxValid) {
    const target = fieldOf(raw, PTR_32.target);
    return target > maxValid ? undefined : target;
  },
};

export const ARM64E = pointerFormat64(PTR_ARM64E, "vmaddr");

export const DYLD_CHAINED_PTR = {
  ARM64E: 1,
  "64": 2,
  "32": 3,
  "64_OFFSET": 6,
  ARM64E_USERLAND: 9,
  ARM64E_USERLAND24: 12,
} as const;

export const POINTER_FORMATS: Readonly<Record<number, PointerFormat>> = {
  [DYLD_CHAINED_PTR.ARM64E]: ARM64E,
  [DYLD_CHAINED_PTR["64"]]: pointerFormat64(PTR_64, "vmaddr"),
  [DYLD_CHAINED_PTR["32"]]: POINTER_FORMAT_32,
  [DYLD_CHAINED_PTR["64_OFFSET"]]: pointerFormat64(PTR_64, "offset"),
  [DYLD_CHAINED_PTR.ARM64E_USERLAND]: pointerFormat64(PTR_ARM64E, "offset"),
  [DYLD_CHAINED_PTR.ARM64E_USERLAND24]: pointerFormat64(PTR_ARM64E, "offset"),
};
