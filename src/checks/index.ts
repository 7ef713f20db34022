import { checkEncryption, checkPadding, checkPermissions, checkRanges } from "./ranges.ts";
import { checkBase, checkRelocations } from "./relocations.ts";
import { checkSlot } from "./slot.ts";
import type { Check } from "./subject.ts";

export const CHECKS: readonly Check[] = [
  checkRanges,
  checkPadding,
  checkPermissions,
  checkEncryption,
  checkRelocations,
  checkBase,
  checkSlot,
];
