// What the trials of 32-bit ARM and of AArch64 share.
import { DATA } from "./memory.js";

const FLAG_BITS = Object.entries({ negative: 31n, zero: 30n, carry: 29n, overflow: 28n });
const eachFlag = (truthOf) => Object.fromEntries(FLAG_BITS.map(([name, bit]) => [name, truthOf(name, bit)]));

/** A target's `flags`, for the status register at `place`. */
export const flagsAt = (place) => ({
  random: (random) => eachFlag(() => random.oneIn(2)),
  give(machine, flags) {
    machine.flags = flags;
  },
  write(block, flags) {
    const others = BigInt.asUintN(28, block.get(place));
    block.set(
      place,
      FLAG_BITS.reduce((status, [name, bit]) => status | (BigInt(flags[name]) << bit), others),
    );
  },
  claimed: (machine) => eachFlag((name) => machine.flags[name]),
  read: (block) => eachFlag((_, bit) => ((block.get(place) >> bit) & 1n) === 1n),
});

/** Where the evaluator says that the manual leaves the result open, there is nothing to compare. */
export const isPredictable = ({ paths }) => !paths.some(({ stuck }) => stuck?.includes("unpredictable"));

/** An access that is not modelled cannot be steered, so every register gets an address that will do. */
export function pointAtData({ registers }, random) {
  for (const register of registers.keys()) registers.set(register, DATA.address + BigInt(256 + 64 * random.below(8)));
}
