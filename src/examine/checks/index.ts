// Every check of a module whose bounds are known, in the order in which their findings are reported.

import type { Check } from "./check.ts";
import { checkEncryption, checkFlashGaps, checkPadding, checkPermissions, checkRanges } from "./ranges.ts";
import { checkBase, checkRelocations } from "./relocated-bytes.ts";
import { checkSlot } from "./slot-placement.ts";

export const CHECKS: readonly Check[] = [
  checkRanges,
  checkPadding,
  checkFlashGaps,
  checkPermissions,
  checkEncryption,
  checkRelocations,
  checkBase,
  checkSlot,
];
