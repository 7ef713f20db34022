// 32-bit ARM, whose code is A32 or Thumb.
import type { InstructionSet } from "../machine.ts";
import { executeA32 } from "./a32.ts";
import { findCalls } from "./code-search.ts";
import { isThumb, LR, SP, THUMB_BIT } from "./registers.ts";
import { executeThumb } from "./thumb.ts";

export const arm: InstructionSet = {
  stackPointer: SP,
  resultRegister: 0,
  linkRegister: LR,
  modeBits: THUMB_BIT,
  convention: () => ({ registers: [0, 1, 2, 3], stackOffset: 0 }),
  execute: (m) => (isThumb(m) ? executeThumb(m) : executeA32(m)),
  findCalls,
};
